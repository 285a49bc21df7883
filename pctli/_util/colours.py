"""The colours of figures and maps."""

#: Okabe and Ito's colour-blind-safe set, without its yellow, which is too faint on white.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
#: For facilities and their trees: those, and then some of Paul Tol's.
TREE_COLOURS = (
    *PALETTE,
    "#882255",
    "#332288",
    "#999933",
    "#44AA99",
    "#AA4499",
    "#661100",
    "#117733",
)
LEFT_OUT = "#CC3311"
INK = "#222222"
FAINT = "#CFCFCF"
