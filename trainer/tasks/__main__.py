"""Carry out one order from `edge.web.manage.jobs`.

The order comes as JSON on stdin, remarks go to stderr and the result to stdout. A task that fails writes
`{"error": cause and remedy}` and exits with 1.
"""

import json
import sys

import click

from edge.errors import UserError
from trainer.tasks import checkup, commands, connections, history
from trainer.tasks.order import Order

TASKS = {
    "survey": connections.survey_home_assistant,
    "try": connections.try_connection,
    "doctor": checkup.check_up,
    "history": history.show_history,
    "preview": history.preview_import,
    "import": history.store_import,
    "backup": history.write_backup,
    "command": commands.run_remedy,
}


def main() -> int:
    """Return the exit status."""
    order = Order.from_json(json.load(sys.stdin))
    try:
        result = TASKS[order.task](order)
    except (UserError, click.ClickException) as error:
        text = error.format_message() if isinstance(error, click.ClickException) else str(error)
        json.dump({"error": order.without_folders(text)[:2500]}, sys.stdout)
        return 1
    except (KeyboardInterrupt, click.Abort):
        return 1
    if result is not None:
        json.dump(result, sys.stdout, separators=(",", ":"))
    return 0


if __name__ == "__main__":
    sys.exit(main())
