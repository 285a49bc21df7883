"""The published figures of the paper that this project accompanies.

U. Rocha, N. Ramos, L. Melo, M. Benedito, A. Silva, R. Cano, F. Miyazawa and E. Xavier, "Abordagens
Heurísticas para o p-Cabo-Trincheira com Localização de Instalações", Tables 1 and 2 and the text.
Its times are from a 12-core Xeon E5-2420 at 1.9 GHz.
"""

from importlib.resources import files

import pandas as pd

RELAX_AND_FIX_OPTIMAL_PERCENT = 76.97
RELAX_AND_FIX_WORST_GAP = 2
BRKGA_MEAN_GAP = 60.2
BRKGA_SPEED_UP = 2.45
LAGRANGIAN_MEAN_GAP = 1.09
LAGRANGIAN_SPEED_UP = 9
BRKGA_WINS_ON_FP_17 = 54
RUNS_ON_FP_17 = 270


def table(number: int) -> pd.DataFrame:
    """Return Table 1 (gaps to the optimum) or Table 2 (BRKGA against the Lagrangian), in %."""
    with (files("pctli.experiments.instances") / "data" / f"table{number}.csv").open() as text:
        return pd.read_csv(text)
