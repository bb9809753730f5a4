"""Tabs as YAML 1.2 has them: they may separate things on a line, but may not indent it.

The library's scanner takes only spaces as separators. It looks at characters with `peek` and takes text with `prefix`,
so showing it a space for each separating tab changes no text.
"""

from collections.abc import Callable
from typing import Any

from ruamel.yaml.scanner import Scanner, ScannerError

_NOTHING_MORE = "#\r\n\0"


def _with_tabs(scan: Callable[..., Any]) -> Callable[..., Any]:
    def method(scanner: "TabScanner", *arguments: Any) -> Any:
        scanner.reader.peek = scanner.peek_past_tabs
        try:
            return scan(scanner, *arguments)
        finally:
            vars(scanner.reader).pop("peek", None)

    return method


class TabScanner(Scanner):
    # Kept so that a long run of blanks is looked through only once.
    _blank_until = -1

    scan_to_next_token = _with_tabs(Scanner.scan_to_next_token)
    scan_plain_spaces = _with_tabs(Scanner.scan_plain_spaces)
    scan_block_scalar_indicators = _with_tabs(Scanner.scan_block_scalar_indicators)
    scan_block_scalar_ignored_line = _with_tabs(Scanner.scan_block_scalar_ignored_line)
    scan_tag = _with_tabs(Scanner.scan_tag)
    scan_directive = _with_tabs(Scanner.scan_directive)

    def add_indent(self, column: int) -> bool:
        """An entry of a list or object may not start after a tab, since its depth would depend on the tab's width."""
        reader = self.reader
        line_start = reader.pointer - reader.column
        if "\t" in reader.buffer[line_start : line_start + column]:
            raise ScannerError(None, None, "found '\\t' before an entry of a list or object", reader.get_mark())
        return super().add_indent(column)

    def peek_past_tabs(self, ahead: int = 0) -> str:
        reader = self.reader
        found: str = type(reader).peek(reader, ahead)
        if found == "\t" and (self.flow_level or reader.column + ahead > self.indent or self._ends_line(ahead)):
            return " "
        return found

    def _ends_line(self, ahead: int) -> bool:
        reader = self.reader
        if reader.index + ahead >= self._blank_until:
            while (found := type(reader).peek(reader, ahead)) in " \t":
                ahead += 1
            if found not in _NOTHING_MORE:
                return False
            self._blank_until = reader.index + ahead
        return True
