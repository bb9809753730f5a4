"""What a spreadsheet shows in a cell that it could not calculate. Such a cell is unknown, which is not empty."""

import re

# Stands for a workbook's formula whose result was never saved.
UNCALCULATED = "#UNCALCULATED!"

# In every language, nearly all errors are a word between '#' and '!' or '?'. The rest are mostly words for #N/A.
_ERROR = re.compile(
    r"#[¡¿]?[^\W\d][\w/ .]{1,24}[!?]|#{3,}|(?:err|fehler|erreur|errore?|fout):\d{3}"
    r"|#(?:n/[advb]|nv|nd|i/t|н/д|δ/υ|yok|ad|hiányzik|név|není_k_dispozici|nedostupný|getting_data|ref|div/0)",
    re.IGNORECASE,
)


def is_error(cell: str) -> bool:
    return ("#" in cell or ":" in cell) and _ERROR.fullmatch(cell) is not None


def complaint_about(error: str) -> str:
    """The end of a sentence that begins with the cell."""
    if error == UNCALCULATED:
        return "stands for a formula with no stored value. Open the workbook in a spreadsheet, recalculate and save it."
    return "is a spreadsheet's error, not a value. Correct its formula, or empty the cell if there is no value."
