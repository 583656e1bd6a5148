"""A file means the same however an editor saved it."""

import codecs
import re

import pytest

from tests.inputs.samples import READERS, SAMPLES, sample, saved

FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n \n" + text.replace("\n", "\n\t\n\n"),
    "trailing tabs": lambda text: text.replace("\n", "\t \n"),
    "tabs between tokens": lambda text: re.sub(r'([:,"]) ', "\\1\t", text),
    "no last line end": str.rstrip,
    "exponents": lambda text: re.sub(r"\b(\d\d+)\.(\d)\b", r"\1\2e-1", text).replace("4.0", "4E0"),
    "Windows-1252": lambda text: (
        text + ("<!-- Straße -->" if text.startswith("<") else "# Straße")
    ).encode("cp1252"),
}


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("form", FORMS)
def test_the_form_does_not_change_the_result(tmp_path, name, form):
    folder = tmp_path / "my routes – 路线"
    folder.mkdir()
    read = READERS[name]
    assert read(str(saved(folder, name, FORMS[form](sample(name))))) == read(SAMPLES / name)
