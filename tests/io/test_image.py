import numpy as np
import pytest
from PIL import Image

import slip
from slip import limits

# As on a screen: black at the top left, white at the bottom right.
BLOCKS = np.array([[0, 51, 102], [153, 204, 255]], dtype=np.uint8)
PIXELS = BLOCKS.repeat(16, axis=0).repeat(16, axis=1)
EXPECTED = np.array([[0.6, 0], [0.8, 0.2], [1, 0.4]])
GREY = Image.fromarray(PIXELS)


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("grey.png", GREY),
        ("café 1.JPG", GREY.convert("RGB")),
        ("print.jpg", GREY.convert("CMYK")),
        ("print.tif", GREY.convert("CMYK")),
        ("palette.png", GREY.convert("RGB").quantize(8)),
        ("deep.png", Image.fromarray(PIXELS.astype(np.uint16) * 257)),
        ("deep.tif", Image.fromarray((PIXELS.astype(np.uint16) * 257).astype(">u2"))),
        ("float.tif", Image.fromarray(PIXELS.astype(np.float32) / 255)),
        ("ink.png", Image.merge("LA", [Image.new("L", GREY.size), Image.fromarray(255 - PIXELS)])),
    ],
)
def test_formats(tmp_path, name, image):
    image.save(tmp_path / name)
    assert slip.read_image(tmp_path / name, 3) == pytest.approx(EXPECTED, abs=0.01)


@pytest.mark.parametrize("name", ["phone.jpg", "phone.png", "phone.tif"])
def test_exif_rotation(tmp_path, name):
    exif = Image.Exif()
    exif[0x0112] = 6
    GREY.transpose(Image.Transpose.ROTATE_90).save(tmp_path / name, exif=exif)
    assert slip.read_image(tmp_path / name, 3) == pytest.approx(EXPECTED, abs=0.01)


def test_sizes(tmp_path):
    GREY.save(path := tmp_path / "a.png")
    assert slip.read_image(path).shape == (48, 32)
    assert slip.read_image(path, (1, 2)) == pytest.approx(EXPECTED[1:2])
    for n in (1, 7, 100):
        assert slip.read_image(path, n).mean() == pytest.approx(0.5)


def test_errors_name_the_cause(tmp_path):
    GREY.save(tmp_path / "whole.png")
    (tmp_path / "cut.png").write_bytes((tmp_path / "whole.png").read_bytes()[:60])
    (tmp_path / "text.png").write_text("hello")
    Image.fromarray(PIXELS.astype(np.float32)).save(tmp_path / "bright.tif")
    causes = {
        "absent.png": "No such file",
        "cut.png": "truncated",
        "text.png": "not a picture",
        "bright.tif": "from 0 to 255",
    }
    for name, cause in causes.items():
        with pytest.raises(slip.InputError, match=f"{name}.*{cause}"):
            slip.read_image(tmp_path / name, 4)


def test_a_deep_tiff_in_which_zero_is_white(tmp_path):
    ink = Image.fromarray((255 - PIXELS).astype(np.uint16) * 257)
    ink.save(tmp_path / "scan.tif", tiffinfo={262: 0})
    assert slip.read_image(tmp_path / "scan.tif", 3) == pytest.approx(EXPECTED)


def test_sizes_are_limited(tmp_path, monkeypatch):
    GREY.save(path := tmp_path / "a.png")
    with pytest.raises(slip.InputError, match="cells, but the limit is"):
        slip.read_image(path, 100_000)
    monkeypatch.setattr(limits, "PIXELS", 1000)
    with pytest.raises(slip.InputError, match="1,536 pixels, but the limit is 1,000"):
        slip.read_image(path)
