"""An aggregator's figures as a person reads them, from the same views that `--json` prints."""

from datetime import datetime

from controller.cli.money_text import View, small_print
from controller.cli.output import print_table, say
from controller.views.words import dollars, figure, total_label

_CASES = {"none": "No shortage", "2017": "2017 curve", "proposed": "Proposed curve"}
_CATEGORIES = ("under 200", "200-350", "350-600", "600-1,500", "1,500-2,500", "2,500-4,000")


def bid(view: View) -> None:
    title = f"DADRP bid for {_moment(view['start'])} to {_clock(view['end'])}, due by {view['due']}"
    print_table(["Hour", ">Most MW", ">Least MW", ">Least's cost", "Blocks"], map(_bid_row, view["hours"]), title)
    say(f"Minimum shutdown time {view['least_hours']} h; shutdown cost {dollars(view['shutdown_usd'])}")
    say(f"Average price {dollars(view['mean_usd_per_mwh'])}/MWh; floor {dollars(view['floor_usd_per_mwh'])}/MWh")
    say()
    headers = ["Site", "Zone", "LSE", ">$/MWh", ">Baseline kW", ">Shed kW", "Baseline"]
    print_table(headers, map(_site_row, view["sites"]))
    say()
    for each in view["broken"]:
        say(f"Breaks {each['rule']}: {each['message']}", "red")
    if view["valid"]:
        say("It breaks none of the rules checked.", "green")
    small_print(view)


def schedule(view: View) -> None:
    if not view["sites"]:
        say("Nothing was accepted, so no file was written.")
        return
    rows = (
        [site["site"], _moment(event["start"]), _clock(event["end"]), figure(event["kw"], 1), site["file"]]
        for site in view["sites"]
        for event in site["events"]
    )
    print_table(["Site", "From", "To", ">kW", "File"], rows)
    say("At each site, run `peakward import FILE`.")


def deficiency(view: View) -> None:
    headers = ["Zone", "Month", ">Sold MW", "Best hour", ">MW", "Other test", ">Added MW", ">Total MW", ">Shortfall MW"]
    print_table(headers, map(_deficiency_row, view["months"]), "RIP deficiency")
    short = sorted({each["zone"] for each in view["months"] if each["shortfall_mw"]})
    none = "No shortfall" if view["complete"] else "No shortfall in what is known"
    say(f"Deficient in zone {', '.join(short)}" if short else none, "bold")
    small_print(view)


def allocation(view: View) -> None:
    rows = (
        [
            each["zone"],
            figure(each["load_mwh"]),
            dollars(each["cost_usd"]),
            dollars(each["allocated_usd"]),
            "-" if each["share"] is None else f"{each['share']:.2%}",
        ]
        for each in view["zones"]
    )
    title = f"{dollars(view['cost_usd'])} of DADRP cost, by zone"
    print_table(["Zone", ">Load MWh", ">Arose here", ">Pays", ">Share"], rows, title)
    say()
    states = (
        [each["state"], figure(each["weight"], 3), ", ".join(each["congested"]) or "none", ", ".join(each["regions"])]
        for each in view["states"]
    )
    print_table(["State", ">Weight", "Congested", "Regions"], states)
    small_print(view)


def stress(view: View) -> None:
    margin = f"a margin of {view['margin_mw']:g} MW" if view["margin_mw"] else "no margin"
    where = "an external interface" if view["facility"] == "external" else f"a facility with {margin}"
    rows = (
        [
            _CASES[each["curve"]],
            dollars(each["shadow_usd_per_mwh"], 0),
            dollars(each["added_usd_per_mwh"]),
            _steps(each),
        ]
        for each in view["curves"]
    )
    title = f"A shortage of {view['shortage_mw']:g} MW on {where}, per MWh"
    print_table(["", ">Shadow price", ">Added in the zone", "Steps"], rows, title)
    if "plans" in view:
        _plans(view)
    small_print(view)


def year(view: View) -> None:
    rows = (
        [
            str(each["category"]),
            costs,
            str(len(each["days"])),
            figure(each["change_usd_per_mwh"], 2),
            figure(each["mwh"], 1),
            dollars(each["impact_usd"]),
        ]
        for each, costs in zip(view["categories"], _CATEGORIES, strict=True)
    )
    title = f"Estimated impact from {view['first_day']} to {view['last_day']}"
    print_table(["Category", "Constraint $/MWh", ">Days", ">Change $/MWh", ">MWh", ">Impact"], rows, title)
    say(f"Days in no category: {view['other_days']}")
    say(f"{total_label(view['complete'])}: {dollars(view['impact_usd'])}", "bold")
    small_print(view)


def _plans(view: View) -> None:
    plans = view["plans"]
    headers = ["Hour", *(cell for plan in plans for cell in (f">{_CASES[plan['curve']]}", "Mode"))]
    rows = (
        [
            _clock(hours[0]["start"]),
            *(cell for each in hours for cell in (figure(each["usd_per_mwh"], 2), each["mode"])),
        ]
        for hours in zip(*(plan["hours"] for plan in plans), strict=True)
    )
    during = f"from {_moment(view['start'])} to {_clock(view['end'])}"
    say()
    print_table(headers, rows, f"$/MWh and mode, with the shortage {during}")
    keys = ("cost_usd", "usual_plan_cost_usd", "planned_cost_usd", "extra_usd")
    costs = ([_CASES[plan["curve"]], *(dollars(plan[key]) for key in keys)] for plan in plans)
    say()
    print_table(["", ">With no shed", ">On the usual plan", ">Replanned", ">Extra"], costs, "Estimated supply cost")
    say(view["baseline"])


def _steps(curve: View) -> str:
    *bounded, last = curve["steps"]
    steps = [f"{dollars(step['usd_per_mwh'], 0)} to {step['up_to_mw']:g} MW" for step in bounded]
    return ", ".join([*steps, f"{'then' if steps else 'always'} {dollars(last['usd_per_mwh'], 0)}"])


def _bid_row(hour: View) -> list[str]:
    blocks = ", ".join(f"{figure(each['mw'], 3)} MW at {dollars(each['usd_per_mwh'])}" for each in hour["blocks"])
    sizes = (figure(hour[key], 3) for key in ("most_mw", "least_mw"))
    return [_clock(hour["start"]), *sizes, dollars(hour["least_usd"]), blocks]


def _site_row(site: View) -> list[str]:
    ranges = (_range([hour[key] for hour in site["hours"]]) for key in ("baseline_kw", "shed_kw"))
    return [site["site"], site["zone"], site["lse"], figure(site["usd_per_mwh"], 2), *ranges, site["basis"]]


def _deficiency_row(month: View) -> list[str]:
    return [
        month["zone"],
        month["month"],
        _mw(month["sold_mw"]),
        f"{_moment(month['best_hour'])} {month['best_kind']}" if month["best_hour"] else "-",
        _mw(month["best_mw"]),
        ", ".join(sorted({_moment(each["hour"]) for each in month["added"]})),
        _mw(month["added_mw"]) if month["added"] else "",
        _mw(month["total_mw"]),
        figure(month["shortfall_mw"], 1),
    ]


def _mw(mw: float | None) -> str:
    return figure(mw, 1 if mw is None or mw == round(mw, 1) else 3)


def _range(values: list[float]) -> str:
    return " to ".join(dict.fromkeys((figure(min(values)), figure(max(values)))))


def _moment(text: str) -> str:
    return f"{datetime.fromisoformat(text):%Y-%m-%d %H:%M}"


def _clock(text: str) -> str:
    return f"{datetime.fromisoformat(text):%H:%M}"
