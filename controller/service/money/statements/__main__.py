"""The daemon's child process: a site and a period come in from its parent, and the page goes out."""

import pickle
import sys

from controller.service.data.history import History
from controller.service.money.statements.page import statement_html
from controller.service.money.statements.report import savings_report
from controller.store import Store

if __name__ == "__main__":
    site, period = pickle.load(sys.stdin.buffer)
    with Store.open_to_read(site.data_dir) as store:
        sys.stdout.buffer.write(statement_html(savings_report(History(site, store), period, period.end)).encode())
