"""The README's plot: the first week of the sample's backtest.

python benchmarks/readme_plot.py docs/images/sample-week.png
"""

import sys

from trainer.backtest.run import Plan, run_backtest
from trainer.options import TrainOptions
from trainer.reading import read_history
from trainer.report.backtest_plots import sample_weeks
from trainer.sample import HISTORY_FILE, SITE

if __name__ == "__main__":
    history = read_history([HISTORY_FILE], SITE).series
    test = run_backtest(SITE, history, None, TrainOptions(), Plan())
    sample_weeks([test], weeks=1).savefig(sys.argv[1], dpi=130, metadata={"Software": None})
