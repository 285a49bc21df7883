"""The colours of figures and maps."""

#: Okabe and Ito's colour-blind-safe set, without its yellow, which is too faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
INK = "#222222"
FAINT = "#CFCFCF"
