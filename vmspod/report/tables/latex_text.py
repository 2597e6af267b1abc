"""Names, numbers and users' text in LaTeX, and how wide they print."""

import re
import textwrap
import unicodedata

from vmspod.plot import labels

_LONGEST_LINE = 18  # characters of text in a cell; longer text wraps
_COMMANDS = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r'\texttt{"}',
}
_COMMANDS |= {sign: "\\" + sign for sign in "&%$#_{}"}
# In braces, these cannot become an argument of \\ or part of a ligature.
_COMMANDS |= {sign: "{" + sign + "}" for sign in "[]*`"}
# pdflatex has no Greek text, and a parameter's name is often one Greek letter.
for _letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ":
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _COMMANDS[_letter] = rf"{{$\{_name.title() if _letter.isupper() else _name}$}}"
_WORDS = {
    "mean_term": "mean term",
    "inner_product": "product",
    "difference_quotients": "quotients",
    "snapshot_every": "snapshot every",
    "above_rank": "above the rank",
    "slope_low": "from",
    "slope_high": "to",
}
# The values of the DNS's and the POD's settings, under the heading of their key
SETTINGS: dict[object, str] = {
    "euler": "Euler",
    "bdf2": "BDF2",
    "supg": "SUPG",
    "l2": "$L^2$",
    "h1": "$H^1$",
    "h1_semi": "$H^1$ semi",
    True: "yes",
    False: "no",
}

# Widths in points, in 9 pt Computer Modern, rounded up.
_WIDTHS = {" ": 3.1} | dict.fromkeys("0123456789", 4.7) | dict.fromkeys(".,:;fijlrt()-", 3.7)
_WIDTHS |= dict.fromkeys("abcdeghknopqsuvxyz", 5.2) | dict.fromkeys("mw", 7.8)
_WIDTHS |= dict.fromkeys("ABCDEFGHIJKLNOPQRSTUVXYZ", 7.3) | {".": 2.6}
_OTHER_WIDTH = 9.6
_SCRIPT_WIDTH = 5.6  # a letter or a sign in a subscript or an exponent
_SCRIPT_DIGIT_WIDTH = 3.9
_SCRIPT = r"[_^](\{[^{}]*\}|\w|\*)"  # a subscript or an exponent


def escaped(text: str) -> str:
    """LaTeX that prints `text` as it is."""
    return re.sub("-(?=-)", "-{}", "".join(_COMMANDS.get(sign, sign) for sign in text))


def text_lines(text: str) -> list[str]:
    """A user's text, in lines that are short enough for a cell."""
    return [escaped(line) for line in textwrap.wrap(text, _LONGEST_LINE)] or [""]


def name_lines(name: str) -> list[str]:
    """The symbols or labels for one or more of our own names. Any other name stays text."""
    words = name.split()
    if words and all(word in labels.SYMBOLS for word in words):
        return [", ".join(labels.name(word) for word in words)]
    return text_lines(_WORDS.get(name, name))


def number(text: str) -> str:
    """A formatted number in math mode, with a power of ten in place of its exponent."""
    if not text:
        return ""
    text = re.sub(r"e([-+]\d+)", lambda match: rf"\times 10^{{{int(match[1])}}}", text)
    return "$" + text.replace("inf", r"\infty") + "$"


def width(latex: str) -> float:
    """An upper estimate of the width, in points, of a line that this module made."""
    total = 0.0
    # Below, @ stands for any command that prints one sign, and counts as a wide letter.
    latex = re.sub(r"\\mathrm\{(\w*)\}", r"\1", latex)
    latex = re.sub(r"\\[\W_]|\\text[a-z]+", "@", latex)
    for script in re.findall(_SCRIPT, latex):
        for sign in script.strip("{}"):
            total += _SCRIPT_DIGIT_WIDTH if sign.isdigit() else _SCRIPT_WIDTH
    rest = re.sub(r"\\[A-Za-z]+ ?", "@", re.sub(_SCRIPT, "", latex))
    return total + sum(_WIDTHS.get(sign, _OTHER_WIDTH) for sign in rest if sign not in "${}")
