"""The daemon's child process: a site and a period come in from its parent, and the page goes out."""

import pickle
import sys

from controller.service.data.history import History
from controller.service.money.statements.filing import page_for
from controller.store import Store

if __name__ == "__main__":
    site, period = pickle.load(sys.stdin.buffer)
    with Store.open_to_read(site.data_dir) as store:
        sys.stdout.buffer.write(page_for(History(site, store), period))
