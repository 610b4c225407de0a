"""Doing what a message of the command line advises."""

import re
import shlex

from tests.command_line import twintrace

_OPTION = re.compile(r"""(?:as in|[Ss]et) (--[a-z-]+ (?!to )(?:"[^"]*"|[^\s,]*[^\s,.]))""")


def advised(message):
    """The options that a message spells out, as words."""
    return [word for option in _OPTION.findall(message) for word in shlex.split(option)]


def followed(command, *paths, naming=""):
    """Run a command that is refused with `naming`, and then again with the options that it advises."""
    refused = twintrace(command, *paths, "--json")
    assert refused.status == 2 and naming in refused.err and advised(refused.err), refused.err
    done = twintrace(command, *paths, "--json", *advised(refused.err))
    assert done.status == 0, done.err
    return done
