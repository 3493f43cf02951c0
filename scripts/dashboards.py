"""Write the Grafana dashboards. Run `python -m scripts.dashboards` after editing this file."""

import json
import warnings
from pathlib import Path
from string import ascii_uppercase

# On import the SDK urges its v2 schema, which older releases of Grafana cannot load.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    from grafana_foundation_sdk.builders import (
        common,
        dashboard,
        prometheus,
        stat,
        table,
        timeseries,
    )
    from grafana_foundation_sdk.cog.encoder import JSONEncoder
    from grafana_foundation_sdk.models import common as options
    from grafana_foundation_sdk.models import dashboard as model
    from grafana_foundation_sdk.models.prometheus import PromQueryFormat

FOLDER = Path(__file__).parent.parent / "config" / "grafana" / "dashboards"
SOURCE = options.DataSourceRef(type_val="prometheus", uid="railmon-prometheus")
AREA = '{area=~"$area"}'
SECTION = '{area=~"$area", section=~"$section"}'
DIRECTION = "{{section}} to {{towards}}"
FLOW = "{{origin}} to {{destination}}"


def steps(*levels):
    """Grey, until a (value, colour) level is reached: colour is kept for what needs attention."""
    thresholds = [model.Threshold(None, "text"), *(model.Threshold(*level) for level in levels)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(thresholds)


def figure(title, expr, unit="short", *levels):
    query = prometheus.Dataquery().ref_id("A").expr(expr).instant()
    panel = stat.Panel().title(title).unit(unit).span(6).height(4).with_target(query)
    panel.reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    return panel.graph_mode(options.BigValueGraphMode.NONE).thresholds(steps(*levels))


def graph(title, unit, series, *levels):
    """`series` maps each legend to its query."""
    legend = common.VizLegendOptions().show_legend(True)
    legend.display_mode(options.LegendDisplayMode.LIST).placement(options.LegendPlacement.BOTTOM)
    panel = timeseries.Panel().title(title).unit(unit).span(12).height(8).min(0).legend(legend)
    for ref, (name, expr) in zip(ascii_uppercase, series.items(), strict=False):
        panel.with_target(prometheus.Dataquery().ref_id(ref).expr(expr).legend_format(name).range())
    if levels:
        line = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.DASHED)
        panel.thresholds(steps(*levels)).thresholds_style(line)
    return panel


def by_hour(title, unit, metric, *levels):
    """A row for each direction of a section, and a column for each hour ahead."""
    expr = (
        f"max by (direction, zone) "
        f'(label_join({metric}{SECTION}, "direction", " to ", "section", "towards"))'
    )
    query = prometheus.Dataquery().ref_id("A").expr(expr).instant().format(PromQueryFormat.TABLE)
    fields = {"rowField": "direction", "columnField": "zone", "valueField": "Value"}
    matrix = model.DataTransformerConfig("groupingToMatrix", options=fields)
    panel = table.Panel().title(title).unit(unit).span(12).height(9).with_target(query)
    panel.cell_options(options.TableColorTextCellOptions())
    return panel.with_transformation(matrix).thresholds(steps(*levels))


def per_section(metric):
    """Without `instance`, so that a line is unbroken when its area moves to another worker."""
    return f"max by (section, towards) (railmon_section_{metric}{SECTION})"


def per_station(metric):
    return f"min by (station) (railmon_station_{metric}{AREA})"


def per_flow(metric):
    return f"max by (origin, destination) (railmon_flow_{metric}{AREA})"


def per_area(metric, by):
    return f"sum by ({by}) (railmon_{metric}{AREA})"


def per_second(metric, by=None, window="$__rate_interval"):
    total = f"sum by ({by})" if by else "sum"
    return f"{total} (rate(railmon_{metric}[{window}]))"


def per_forecast(metric):
    scored = per_second("forecasts_scored_total", "horizon_seconds", "1h")
    return f"{per_second(metric, 'horizon_seconds', '1h')} / ({scored} > 0)"


def choice(label, series):
    return (
        dashboard.QueryVariable(label)
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        .all_value(".*")
        .current(model.VariableOption(text="All", value="$__all"))
    )


def board(name, rows):
    built = dashboard.Dashboard(f"railmon: {name}").uid(f"railmon-{name}").tags(["railmon"])
    built.refresh("30s").time("now-6h", "now").timezone("browser")
    built.tooltip(model.DashboardCursorSync.CROSSHAIR)
    for row, (title, panels) in enumerate(rows.items(), 1):
        built.with_row(dashboard.Row(title).id(100 * row))
        for number, panel in enumerate(panels, 100 * row + 1):
            built.with_panel(panel.id(number).datasource(SOURCE))
    return built


def dispatch():
    over = f"{per_section('trains')} > bool {per_section('limit_trains')}"
    fired = f"sum by (area) (increase(railmon_alerts_fired_total{AREA}[1h]))"
    with_tracks, ahead = f"({per_station('tracks')} > 0)", per_station("projected_free_tracks")
    rows = {
        "Now": [
            figure("Directions over their limit", f"sum({over})", "short", (1, "red")),
            figure("Alerts firing", f"sum(railmon_alerts_firing{AREA})", "short", (1, "orange")),
            figure("Trains set aside", 'sum(railmon_trains{area=~"$area", status="set_aside"})'),
            figure(
                "Age of the latest event",
                "time() - max(railmon_last_event_timestamp_seconds)",
                "s",
                (600, "red"),
            ),
        ],
        "Hours ahead": [
            by_hour(
                "Chance of over-saturation",
                "percentunit",
                "railmon_section_overload_chance_ratio",
                (0.3, "orange"),
                (0.6, "red"),
            ),
            by_hour("Highest load expected", "short", "railmon_section_projected_trains"),
            by_hour("Trains approaching", "short", "railmon_section_approaching_trains"),
            by_hour("Room for more trains", "short", "railmon_section_room_trains"),
        ],
        "Sections": [
            graph(
                "Saturation, fullest ten",
                "percentunit",
                {DIRECTION: f"topk(10, {per_section('saturation_ratio')})"},
                (1, "red"),
            ),
            graph(
                "Section speed, slowest ten",
                "velocitykmh",
                {DIRECTION: f"bottomk(10, 3.6 * {per_section('speed_meters_per_second')})"},
            ),
            graph(
                "Exit headway over entry headway: above 1, trains are piling up",
                "short",
                {
                    DIRECTION: f"topk(10, {per_section('exit_headway_seconds')}"
                    f" / ({per_section('entry_headway_seconds')} > 0))"
                },
                (1, "red"),
            ),
            graph(
                "Cars against the expected number, furthest five each way",
                "percentunit",
                {
                    f"{FLOW} ({side})": f"{pick}(5, {per_flow('window_cars')}"
                    f" / ({per_flow('expected_cars')} > 0))"
                    for side, pick in (("high", "topk"), ("low", "bottomk"))
                },
            ),
        ],
        "Stations and waits": [
            graph(
                "Free tracks, fewest ten",
                "short",
                {"{{station}}": f"bottomk(10, {per_station('free_tracks')} and {with_tracks})"},
            ),
            graph(
                "Fewest free tracks expected in the hours ahead, lowest ten",
                "short",
                {"{{station}}": f"bottomk(10, {ahead} and {with_tracks})"},
            ),
            graph(
                "Trains standing at a station, most ten",
                "short",
                {"{{station}}": f"topk(10, {per_station('standing_trains')})"},
            ),
            graph(
                "Trains stalled on the line",
                "short",
                {"{{area}}": per_area("stalled_trains", "area")},
                (1, "red"),
            ),
            graph("Waits ahead", "short", {"{{cause}}": per_area("forecast_waits", "cause")}),
            graph(
                "Time to be lost in those waits",
                "s",
                {"{{cause}}": per_area("forecast_wait_seconds", "cause")},
            ),
        ],
        "Alerts and trains": [
            graph("Firing", "short", {"{{kind}}": per_area("alerts_firing", "kind")}),
            graph("Raised in the last hour", "short", {"{{area}}": fired}, (6, "orange")),
            graph("Advice standing", "short", {"{{kind}}": per_area("advice_standing", "kind")}),
            graph("Trains", "short", {"{{status}}": per_area("trains", "status")}),
        ],
    }
    return (
        board("dispatch", rows)
        .with_variable(choice("area", "railmon_section_trains"))
        .with_variable(choice("section", f"railmon_section_trains{AREA}"))
    )


def pipeline():
    # A process that holds no partitions, such as `railmon serve`, has nothing to lag behind.
    lag = (
        "sum by (instance) (railmon_consumer_lag_records) or 0 * max by (instance) (railmon_ready)"
    )
    horizon = "up to {{horizon_seconds}} s ahead"
    rows = {
        "Now": [
            figure("Processes down", 'sum(1 - up{job="railmon"})', "short", (1, "red")),
            figure("Processes not ready", "sum(1 - railmon_ready)", "short", (1, "red")),
            figure(
                "Since the feed last sent anything",
                "time() - max(railmon_last_received_timestamp_seconds)",
                "s",
                (600, "red"),
            ),
            figure("Notifications waiting", "sum(railmon_notifications_queued)"),
        ],
        "Feed": [
            graph(
                "Events",
                "ops",
                {
                    "read": per_second("events_read_total"),
                    "repeats": per_second("events_duplicate_total"),
                    "rejected": per_second("events_rejected_total"),
                    "dead letters": per_second("dead_letters_total"),
                },
            ),
            graph("Feed faults", "ops", {"{{fault}}": per_second("feed_faults_total", "fault")}),
            graph(
                "Files and polled feeds that cannot be read",
                "short",
                {"{{instance}}": "railmon_sources_failing or 0 * railmon_ready"},
                (1, "red"),
            ),
            graph("Records behind", "short", {"{{instance}}": lag}, (1000, "orange")),
            graph(
                "Areas held",
                "short",
                {
                    "{{instance}}": "count by (instance) "
                    "(group by (instance, area) (railmon_alerts_fired_total))"
                },
            ),
        ],
        "Forecasts, scored on arrival over the last hour": [
            graph("Mean error", "s", {horizon: per_forecast("forecast_error_seconds_total")}),
            graph(
                "Within the 80% interval",
                "percentunit",
                {horizon: per_forecast("forecasts_within_interval_total")},
                (0.8, "green"),
            ),
        ],
        "Delivery": [
            graph(
                "Notifications",
                "ops",
                {
                    "sent": per_second("notifications_sent_total"),
                    "failed requests": per_second("notification_failures_total"),
                    "given up": per_second("notifications_dropped_total"),
                },
            ),
            graph("Scrape time", "s", {"{{instance}}": 'scrape_duration_seconds{job="railmon"}'}),
        ],
    }
    return board("pipeline", rows)


def dashboards():
    """Each file's name and text."""
    return {
        f"{make.__name__}.json": json.dumps(make().build(), cls=JSONEncoder, indent=2) + "\n"
        for make in (dispatch, pipeline)
    }


if __name__ == "__main__":
    for name, text in dashboards().items():
        (FOLDER / name).write_text(text, encoding="utf-8")
