"""A place in the text of an LP file, and what to say when that holds the wrong thing."""

import re

from gramian.formats.lp.syntax import COMPARISON, KEYWORD, NUMBER
from gramian.formats.refusals import DECIMAL_POINT, out_of_scope, shown

BLANK = re.compile(r"\s*+")
WORD = re.compile(r"\S*+")
CUT_SHORT = (
    "the end of file comes before End, so the file may have been cut short. Get a whole copy of "
    "it, or add End as its last line."
)
PARENTHESES = (
    "LP format has no parentheses around a sum. Multiply them out, as in 2 x + 2 y for 2 (x + y)."
)
# What a mistake most likely is, by the text at which reading stops.
UNSUPPORTED = {
    re.compile(r"<?->|>(?<=->)"): "indicator constraints",
    re.compile(r"(?:S[12]\s*)?::|:(?<=::)", re.IGNORECASE): "special ordered sets (SOS)",
}
REMEDIES = {
    re.compile(rf"(?:{NUMBER})?[,_][0-9]"): DECIMAL_POINT,
    re.compile(r"[()]"): PARENTHESES,
    re.compile(r"[*^]"): "Write a coefficient before its variable, and a product within [ ] / 2.",
    re.compile(r"/[/*]|#|%"): "Start a comment with a backslash.",
    re.compile(r"/"): "LP format has no division. Write the quotient as a decimal number.",
    re.compile(r";"): "Take it out: nothing ends a line in LP format.",
    re.compile(r"[−–×·≤≥]"): "Write operators in ASCII: -, *, <= and >=.",
    re.compile(r"nan\b", re.IGNORECASE): "Check the step that computed the value.",
    KEYWORD: "Complete what is before this keyword, and start a line with it.",
}


class Fault(Exception):
    """What is wrong with a file, and at which of its characters, if one is to blame."""

    def __init__(self, cause: str, place: int | None = None) -> None:
        super().__init__(cause, place)
        self.cause, self.place = cause, place


class Scanner:
    """`at` is the start of the next word, and `end` the end of the one before."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.advance(0)

    def advance(self, end: int) -> None:
        self.end, self.at = end, self.after_blanks(end)

    def after_blanks(self, place: int) -> int:
        blanks = BLANK.match(self.text, place)
        return blanks.end() if blanks else place

    def peek(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        return pattern.match(self.text, self.at)

    def take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self.text, self.at):
            self.advance(match.end())
        return match

    def take_symbol(self, symbol: str) -> bool:
        if found := self.text.startswith(symbol, self.at):
            self.advance(self.at + len(symbol))
        return found

    def is_done(self) -> bool:
        return self.at == len(self.text)

    def starts_line(self) -> bool:
        return not self.end or self.text.find("\n", self.end, self.at) >= 0

    def indentation(self) -> int:
        return self.at - self.text.rfind("\n", 0, self.at) - 1

    def expected(self, what: str, remedy: str) -> Fault:
        """The fault at the next word. `remedy` serves unless the word suggests a better one."""
        if self.is_done():
            return Fault(CUT_SHORT, self.end)
        for pattern, feature in UNSUPPORTED.items():
            if self.peek(pattern):
                return Fault(out_of_scope(feature), self.at)
        remedy = next((said for pattern, said in REMEDIES.items() if self.peek(pattern)), remedy)
        word = self.peek(COMPARISON) or self.peek(WORD)
        return Fault(f"expected {what}, found {shown(word[0] if word else '')}. {remedy}", self.at)
