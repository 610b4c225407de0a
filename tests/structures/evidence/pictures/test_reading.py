import numpy as np
import pytest
from PIL import Image

import twintrace as tt


def test_transparency_deep_grey_and_a_phones_rotation_are_undone(tmp_path):
    Image.new("RGBA", (4, 2), (0, 0, 0, 0)).save(clear := tmp_path / "clear.png")
    Image.fromarray(np.full((2, 4), 128 * 257, np.uint16)).save(deep := tmp_path / "deep.png")
    (exif := Image.Exif())[0x0112] = 6
    Image.new("CMYK", (4, 2)).save(turned := tmp_path / "turned.jpg", exif=exif)
    pictures = [tt.read_picture(path) for path in (clear, deep, turned)]
    assert [picture.getpixel((0, 0)) for picture in pictures] == [(255,) * 3, (128,) * 3, (255,) * 3]
    assert pictures[2].size == (2, 4)


def test_a_pdf_of_several_pages_needs_a_page(tmp_path):
    first, second = (Image.new("RGB", (72, 144), colour) for colour in ("white", "black"))
    first.save(path := tmp_path / "paper.pdf", save_all=True, append_images=[second])
    page = tt.read_picture(path, 2)
    assert (page.size, page.getpixel((9, 9))) == (pytest.approx((300, 600), abs=1), (0, 0, 0))
    for number in (None, 3):
        with pytest.raises(tt.InputError, match="has 2 pages"):
            tt.read_picture(path, number)


def test_damaged_files_and_huge_pictures_are_refused(tmp_path):
    Image.new("1", (7000, 7000)).save(huge := tmp_path / "huge.png")
    Image.new("1", (2000, 2000)).save(poster := tmp_path / "poster.pdf")
    Image.effect_noise((99, 99), 50).save(cut := tmp_path / "cut.png")
    cut.write_bytes(cut.read_bytes()[:999])
    (broken := tmp_path / "broken.pdf").write_bytes(b"%PDF-1.4 and no more")
    expected = {huge: "40 million", poster: "40 million", cut: "not a whole PNG", broken: "damaged"}
    for path, words in expected.items():
        with pytest.raises(tt.InputError, match=words):
            tt.read_picture(path)
