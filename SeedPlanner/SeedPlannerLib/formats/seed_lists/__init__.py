"""Lists of seeds: CSV, Excel and Slicer's markups. Every row and column is used, or named in a warning or a refusal.

`reader` takes a list through four stages. Each hands a frozen value to the next, and imports only earlier ones:

1. `cells`, with `workbook` and `markups`: the file as rows of text around a header, a `Table`.
2. `header`: what each column holds, and so which rows are seeds, a `Layout`.
3. `statements`: the units, axes, source and strengths that the file states anywhere, its `Statements`.
4. `seeds`: the `Plan`, with the user's settings and the defaults for what is not stated.

`words` is the vocabulary that they share. `writer` writes our own seeds.csv.
"""
