from controller.model import DAY, HOUR, SystemLoad
from controller.model.spans import ALWAYS
from controller.service.audit import Actor
from controller.service.data.backups import back_up, restore
from controller.store import Store
from tests.support import make_site, ny

NOON, TOMORROW = ny("2026-07-21 12:00"), ny("2026-07-22")


def test_each_figure_is_from_the_first_source_that_has_it_for_that_grid():
    loads = Store.in_memory().system_load
    loads.put([SystemLoad(NOON, 1, 2), SystemLoad(NOON + HOUR, 3, 4)], "PJM", "backup", TOMORROW)
    loads.put([SystemLoad(NOON, 10, None)], "PJM", "main", TOMORROW)
    loads.put([SystemLoad(NOON + DAY, 5, 6)], "NYIS", "main", TOMORROW)
    assert loads.between(ALWAYS, "PJM", ["main", "backup"]) == [SystemLoad(NOON, 10, 2), SystemLoad(NOON + HOUR, 3, 4)]


def test_a_forecast_stands_once_its_day_has_begun_and_the_same_again_writes_nothing():
    loads = Store.in_memory().system_load
    loads.put([SystemLoad(NOON, 1, 2), SystemLoad(NOON + DAY, None, 2)], "PJM", "main", TOMORROW)
    revised = [SystemLoad(NOON, 7, 8), SystemLoad(NOON + DAY, None, 8)]
    assert [loads.put(revised, "PJM", "main", TOMORROW) for _ in range(2)] == [2, 0]
    assert loads.between(ALWAYS, "PJM") == [SystemLoad(NOON, 7, 2), SystemLoad(NOON + DAY, None, 8)]


def test_summers_outlast_pruning_and_a_move_to_another_gateway(tmp_path):
    old, new = (make_site(f'data_dir = "{name}"\n', tmp_path) for name in ("old", "new"))
    kept = [SystemLoad(ny(at), 1) for at in ("2020-06-01 00:00", "2020-09-30 23:00", "2026-12-01 00:00")]
    with Store.open(old.data_dir) as store:
        store.system_load.put([*kept, SystemLoad(ny("2026-10-15"), 1)], "PJM", "main", TOMORROW)
        store.system_load.prune(ny("2026-11-01"))
    back_up(old, tmp_path / "backup.db")
    restore(new, tmp_path / "backup.db", Actor("manager", NOON, ""), force=False)
    with Store.open(new.data_dir) as store:
        assert store.system_load.between(ALWAYS, "PJM") == kept
