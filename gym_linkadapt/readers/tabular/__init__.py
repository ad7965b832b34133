"""Tables of named columns, whatever file they came from: headers, cells, labels and dates.

These spellings of a text or workbook give the same table:

- UTF-8, UTF-16, UTF-32 and legacy code pages, with or without a byte-order mark, and any line ends;
- decimal commas, thousands marks, typographic minus signs, and units in names, in a row of their
  own or in cells;
- titles, comments (`#`, `%`, `//`), a header behind a comment mark, repeated or absent;
- blank rows, trailing separators, a totals row, any letter case, and the newest row first.
"""
