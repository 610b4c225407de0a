"""Uses a running workbench over HTTP, as a browser without JavaScript would."""

import html
import io
import json
import re
import shutil
import time
from html.parser import HTMLParser
from http.client import HTTPConnection
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlencode

from werkzeug.datastructures import FileStorage
from werkzeug.test import encode_multipart

import twintrace as tt

EXAMPLES = Path(tt.__file__).parent / "examples"
PICTURES = Path(tt.__file__).parent / "app" / "example"
COLON = json.loads((PICTURES / "colon.json").read_text("utf-8"))


class _Forms(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.forms, self.values, self.open = {}, {}, None
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            self.forms[given.get("id")] = given["action"], (values := {})
            self.values = values
        elif tag in ("select", "textarea"):
            self.values[given["name"]], self.open = "", (tag, given["name"])
        elif tag == "option" and "selected" in given:
            self.values[self.open[1]] = given["value"]
        elif (
            tag == "input"
            and "name" in given
            and (given.get("type", "hidden") == "hidden" or "checked" in given)
        ):
            self.values[given["name"]] = given["value"]

    def handle_data(self, data):
        if self.open and self.open[0] == "textarea":
            self.values[self.open[1]], self.open = data.removeprefix("\n"), None


class Visitor:
    def __init__(self, workbench, model=None):
        self.workbench, self.model, self.folder = workbench, model, workbench.folder.root

    def address(self, path, **query):
        model = {"model": self.model} if self.model else {}
        return f"{path}?{urlencode({'token': self.workbench.token} | model | query)}"

    def send(self, address, values=None, headers=None, file=None):
        connection, body, headers = HTTPConnection(self.workbench.host), None, dict(headers or {})
        if file:
            boundary, body = encode_multipart(values | {"upload": FileStorage(io.BytesIO(file[1]), file[0])})
            headers["Content-Type"] = f"multipart/form-data; boundary={boundary}"
        elif values is not None:
            body, headers["Content-Type"] = urlencode(values), "application/x-www-form-urlencoded"
        connection.request("GET" if body is None else "POST", address, body, headers)
        response = connection.getresponse()
        raw = response.read()
        connection.close()
        if response.status == 303:
            return self.send(response.headers["Location"].partition("#")[0])
        page = raw.decode(errors="replace")
        errors = re.findall(r'role="alert">([^<]*)', page)
        return SimpleNamespace(
            status=response.status,
            headers=response.headers,
            raw=raw,
            page=page,
            error=html.unescape(" ".join(errors)).strip(),
            forms=_Forms(page).forms if "html" in response.headers.get("Content-Type", "") else {},
        )

    def get(self, path, **query):
        return self.send(self.address(path, **query))

    def submit(self, shown, form, changes=None, file=None):
        """Send a form of a page, or of the page at a path, with some values changed."""
        action, values = (self.get(shown) if isinstance(shown, str) else shown).forms[form]
        return self.send(action, values | (changes or {}), file=file)

    def run(self, path, kind):
        """Press Run, and wait for the end."""
        self.submit(path, kind)
        while json.loads(self.get(f"/progress/{kind}").page)["running"]:
            time.sleep(0.2)
        return self.get(path)

    def new(self, arms="Old\nNew"):
        self.send(self.address("/new"), {"arms": arms})
        self.model = "model.yaml"
        return self.folder / self.model

    def example(self, name):
        self.model = f"{name}.yaml"
        return Path(shutil.copy(EXAMPLES / self.model, self.folder))
