from matplotlib.figure import Figure

from hedgehaul.problems.exhibit import Exhibit


def exhibits(study):
    planned = study.runs.dropna(subset="mean")
    if planned.empty:
        return
    first = planned.iloc[0]
    depots = study.plan(first["run_id"])["depots"]
    figure = Figure(figsize=(4, 2))
    axes = figure.subplots()
    axes.bar(depots["depot"], depots["stock"], color=study.colour(first["label"]))
    axes.set(xlabel="Depot (name)", ylabel="Stock (pallets)")
    yield Exhibit("stock", "Stock by depot", "Of the first run.", figure)
    yield Exhibit("stock", "Stock by depot", "The same as a table.", depots)
