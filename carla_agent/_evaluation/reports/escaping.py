"""Keeps any name plain text in a terminal, Markdown, a spreadsheet and LaTeX."""

import re
import unicodedata

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_LATEX = {
    **{sign: "\\" + sign for sign in "#$%&_{}"},
    **{sign: "{" + sign + "}" for sign in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
}
# pdfLaTeX stops at a letter that its fonts lack, so there such a letter is set as its code point.
_LETTER = r"\unicodeletter"
_LETTER_DEFINITION = (
    rf"\providecommand{{{_LETTER}}}[2]{{\ifdefined\Umathcode#1\else"
    r"\ifcsname u8:\detokenize{#1}\endcsname#1\else[U+#2]\fi\fi}"
)


def encodable(text: str) -> str:
    """Without the stand-ins that Python makes for a file name's undecodable bytes."""
    return _SURROGATE.sub("\ufffd", text)


def one_line(text: str) -> str:
    """Without line breaks, terminal escapes and changes of writing direction."""
    return _CONTROL.sub(" ", encodable(text))


def printable(text: str) -> str:
    """With terminal escapes and changes of writing direction spelt out, as JSON spells them."""
    return _CONTROL.sub(
        lambda sign: sign[0] if sign[0] in "\n\t" else f"\\u{ord(sign[0]):04x}", text
    )


def markdown(text: str) -> str:
    return re.sub(r"[\\`*_<>&|~$]|\](?=[(\[:])", r"\\\g<0>", one_line(text))


def markdown_paragraph(text: str) -> str:
    """Also keeps its start from being read as a heading or a list."""
    return re.sub(r"^(\d*)([#+=-]|[.)](?= ))", r"\1\\\2", markdown(text).lstrip())


def spreadsheet(text: str) -> str:
    """With an apostrophe before what a spreadsheet would run as a formula."""
    text = one_line(text)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def latex(text: str) -> str:
    letters = unicodedata.normalize("NFC", one_line(text))
    escaped = "".join(
        _LATEX.get(letter, letter)
        if letter <= "\xff"
        else rf"\protect{_LETTER}{{{letter}}}{{{ord(letter):04X}}}"
        for letter in letters
    )
    return re.sub(r"([-,'])(?=\1)", r"\1{}", escaped)  # two in a row would join into one sign


def with_latex_definitions(source: str) -> str:
    """`source`, after the macro that `latex` may have used in it."""
    return f"{_LETTER_DEFINITION}\n{source}" if _LETTER + "{" in source else source
