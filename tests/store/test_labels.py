from hedgehaul.store.labels import name_runs


def labels(*options):
    same = {"problem": "p", "method": "m", "instance": "i", "solver": "highs", "label": None}
    limits = {"time_limit": 1, "target_gap": 0, "threads": 1}
    runs = [same | limits | {"options": chosen} for chosen in options]
    name_runs(runs)
    return [run["label"] for run in runs]


def test_an_ablation_names_only_what_is_switched():
    usual = dict.fromkeys("abcd", True)
    assert labels(usual, *(usual | {name: False} for name in usual)) == [
        "m",
        *(f"m {name}=false" for name in usual),
    ]


def test_a_few_options_are_all_named():
    assert labels({"a": 1, "b": 1}, {"a": 1, "b": 2}, {"a": 2, "b": 1})[0] == "m a=1 b=1"
