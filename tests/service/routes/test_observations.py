"""The training data, which only a server with --show-observations gives out."""

import numpy as np

from service_checks import assert_problem


def rows_of(answer):
    return set(zip(*answer["inputs"].values(), answer["values"], strict=True))


def test_all_are_given_by_name_with_times_as_text(client, models):
    answer = client.get("/v1/models/series/observations").json()
    assert (answer["version"], answer["total"]) == (models["series"].version, 200)
    times, values = zip(*sorted(rows_of(answer)), strict=True)
    assert times[:2] == ("2024-01-01T00:00:00Z", "2024-01-02T00:00:00Z")
    np.testing.assert_allclose(values, np.sin(np.arange(200) / 9), atol=1e-12)


def test_a_limit_takes_the_same_sample_each_time(client):
    every, some, again = (
        client.get(f"/v1/models/rain/observations{query}").json()
        for query in ("", "?limit=100", "?limit=100")
    )
    assert (list(some["inputs"]), some["total"]) == (["height", "east", "north"], 1500)
    assert some == again
    assert len(rows_of(some) & rows_of(every)) == 100
    assert_problem(client.get("/v1/models/rain/observations?limit=0"), 422, "limit")


def test_they_are_hidden_by_default(limited):
    assert_problem(limited.client.get("/v1/models/rain/observations"), 404, "--show-observations")
