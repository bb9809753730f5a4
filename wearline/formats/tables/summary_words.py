"""The words with which spreadsheets and people label a row of totals, means and the like."""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache

from wearline.formats.tables.table import Column

_WORDS = {
    "sum": "total totals subtotal subtotals sum sums overall summary summe gesamt gesamtsumme zwischensumme insgesamt "
    "ergebnis gesamtergebnis teilergebnis somme totaux suma soma somma totale totales subtotale totaal subtotaal "
    "eindtotaal som summa totalt totalsumma delsumma ialt yhteensä razem ogółem celkem součet spolu összesen "
    "végösszeg toplam ukupno skupaj jumlah tổng σύνολο итого итог всего сумма разом всього σ ∑ "
    "合计 总计 小计 汇总 合計 總計 総計 小計 集計 합계 총계 소계 총합계 المجموع الإجمالي कुल รวม",
    "mean": "mean means average averages avg mittelwert mittel durchschnitt schnitt ø ⌀ moyenne moy media promedio "
    "gemiddelde gemiddeld medel medelvärde gennemsnit gjennomsnitt keskiarvo średnia průměr priemer átlag ortalama "
    "medie prosjek среднее средний середнє 平均 平均值 平均値 평균 المتوسط",
    "median": "median médiane mediana mediaan mediaani медиана 中位数 中央値 중앙값",
    "min": "min minimum minimo minimi lowest мин минимум 最小 最小值 最小値 최소 최소값 최솟값",
    "max": "max maximum maximo massimo maks maksimum maksimi highest макс максимум "
    "最大 最大值 最大値 최대 최대값 최댓값",
    "deviation": "sd std stdev stddev deviation stabw standardabweichung écart desviación desvio deviazione "
    "standaarddeviatie odchylenie отклонение 标准差 標準偏差 표준편차",
    "variance": "variance varianz varianza variância дисперсия 方差 分散",
    "count": "count anzahl nombre recuento cuenta contagem conteggio aantal antal liczba počet количество "
    "计数 個数 개수",
}
_WORD = re.compile(r"[^\W\d_]+|[⌀∑]")
_MOST_WORDS = 6
# Keeps letters, and every byte of a character beyond ASCII.
_ONLY_LETTERS = bytes(code if code > 127 or chr(code).isalpha() else 32 for code in range(256))
# A long column is searched whole only if this many blocks at either end have such a word.
_END_BLOCKS = 32


def _words(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return _WORD.findall("".join(letter for letter in letters if not unicodedata.combining(letter)))


_STATISTICS = {word: statistic for statistic, words in _WORDS.items() for word in _words(words)}


def statistic_named(label: str) -> str | None:
    """What a label such as `Average`, `P-201 Total` or `Total général` announces."""
    words = _words(label)
    if not 0 < len(words) <= _MOST_WORDS:
        return None
    return _STATISTICS.get(words[-1]) or _STATISTICS.get(words[0])


def without_statistic(label: str) -> str:
    """The `P-201` of `P-201 Total`."""
    return " ".join(part for part in label.split() if not set(_words(part)) & _STATISTICS.keys()).strip(" :-()")


def labelled_rows(column: Column, whole: bool) -> Iterator[tuple[int, str, str]]:
    """The row, the cell and the statistic of each cell that names one."""
    blocks = column.blocks
    if not whole and not any(map(_has_word, [*blocks[:_END_BLOCKS], *blocks[_END_BLOCKS:][-_END_BLOCKS:]])):
        return
    start = 0
    for block in blocks:
        if _has_word(block):
            cells = block.decode().split("\n")
            named = {cell: statistic for cell in set(cells) if (statistic := statistic_named(cell))}
            yield from ((start + row, cell, named[cell]) for row, cell in enumerate(cells) if cell in named)
        start += block.count(b"\n") + 1


def _has_word(block: bytes) -> bool:
    return any(map(_is_word, set(block.translate(_ONLY_LETTERS).split())))


@lru_cache(maxsize=65_536)
def _is_word(letters: bytes) -> bool:
    return not _STATISTICS.keys().isdisjoint(_words(letters[:80].decode(errors="replace")))
