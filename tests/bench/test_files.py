import io
import os

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from priming_gym.support import fonts, plotting
from priming_gym.support.checks import printable
from priming_gym.support.files import check_writable, legible, write_atomically

# Rare ideographs, so that the tests mean the same on a machine with Chinese fonts.
RARE = "\U0002b740\U0002b741"


def is_ours(start):
    return start.startswith(b"ours")


def test_only_a_users_own_file_is_refused(tmp_path):
    for name, text in {"ours": "ours, from before", "empty": "", "theirs": "notes"}.items():
        (tmp_path / name).write_text(text)
    check_writable([tmp_path / name for name in ("ours", "empty", "new/deep")], is_ours)
    check_writable([tmp_path / "theirs"], is_ours, overwrite=True)
    with pytest.raises(ValueError, match="replace .*theirs, which .* --overwrite"):
        check_writable([tmp_path / "ours", tmp_path / "theirs"], is_ours)
    with pytest.raises(ValueError, match="theirs is not a writable folder"):
        check_writable([tmp_path / "theirs/below"], is_ours, overwrite=True)
    with pytest.raises(ValueError, match="not a file"):
        check_writable([tmp_path], is_ours, overwrite=True)
    assert not (tmp_path / "new").exists()


def test_odd_file_names(tmp_path):
    assert legible(os.fsdecode(b"caf\xe9-\xc3\xa9.toml")) == r"caf\xe9-é.toml"
    write_atomically(longest := tmp_path / ("n" * 255), "text")
    assert longest.read_text() == "text"


@pytest.mark.parametrize("kind", ["png", "svg"])
def test_our_figures_are_told_from_a_users(kind):
    figure, theirs = Figure(figsize=(6.6, 1)), io.BytesIO()
    figure.savefig(theirs, format=kind)
    assert plotting.is_our_figure(plotting.rendered(figure, kind))
    assert not plotting.is_our_figure(theirs.getvalue())


def picture(name):
    with plotting.styled():
        figure, axes = plotting.new_axes("", "", "", height=1)
        axes.set_yticks([0], [name])
        return plotting.rendered(figure, "png")


@pytest.fixture
def font_folder(tmp_path, monkeypatch):
    """The only fonts installed are those that the test puts here."""
    manager = font_manager.fontManager
    bundled = [one for one in manager.ttflist if "mpl-data" in one.fname]
    monkeypatch.setattr(manager, "ttflist", bundled)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: map(str, tmp_path.glob("*.ttf")))
    for cached in (caches := (fonts._installed, fonts._font_with)):
        cached.cache_clear()
    yield tmp_path
    for cached in caches:
        cached.cache_clear()


def test_names_with_no_font_stay_distinct_and_say_why(font_folder):
    with pytest.warns(UserWarning, match="no installed font"):
        assert fonts.drawable(f"ad {RARE}") == "ad <2B740 2B741>"
        assert fonts.drawable(RARE * 9 + RARE[0]) != fonts.drawable(RARE * 9 + RARE[1])
        assert picture(RARE[0]) != picture(RARE[1])


@pytest.mark.filterwarnings("error")
def test_an_installed_font_is_found_and_used(font_folder):
    glyphs = {}
    for name, height in {".notdef": 100, "low": 300, "high": 800}.items():
        pen = TTGlyphPen(None)
        pen.moveTo((0, 0))
        pen.lineTo((0, height))
        pen.lineTo((800, 0))
        pen.closePath()
        glyphs[name] = pen.glyph()
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(RARE[0]): "low", ord(RARE[1]): "high"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Wedges", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(font_folder / "wedges.ttf")
    (font_folder / "damaged.ttf").write_text("not a font")
    runs = [(text, font.name) for text, font in fonts.font_runs(f"ad {RARE}")]
    assert runs == [("ad ", "DejaVu Sans"), (RARE, "Wedges")]
    assert picture(RARE[0]) != picture(RARE[1])


def test_spelling_survives_and_cut_names_differ():
    assert printable("می\u200cخواهم\x1b\u202e") == "می\u200cخواهم  "
    assert plotting.short_names(["aaaa1bbbb", "aaaa2bbbb", "c"], 6) == [
        "aaa…bb #1",
        "aaa…bb #2",
        "c",
    ]
