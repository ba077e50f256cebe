"""A user's script, written against the first release."""

import numpy as np

import astrolink_cli
from astrolink_cli import AstroLink, AstroLinkError, Result, find_clusters, load

random = np.random.default_rng(1)
points = np.vstack([random.normal(centre, 1, (150, 2)) for centre in (0, 15)])
assert astrolink_cli.__version__.count(".") == 2

result = find_clusters(
    {"x": points[:, 0], "y": points[:, 1]},
    features=["x", "y"],
    weights=np.ones(300),
    id=np.arange(300),
    errors="0.01,0.01",
    resample=2,
    adaptive=1,
    threads=1,
)
assert isinstance(result, Result)
assert result.clusters["id"].tolist() == [b"1", b"1-1", b"1-2"]
assert set(result.labels[result.members(id="1-1")]) == {1}
assert np.array_equal(result.log_density[result.ordering], result.ordered_density)
assert result.probability.mean() > 0.9
assert 2 < result.threshold < 5
assert (result.settings.k_den, result.warnings) == (20, [])

result.save(path="script.h5")
result.save("script.h5", overwrite=True)
strict = load(path="script.h5").extract(S=1e6, h_style=0, min_size=5, threads=1)
assert isinstance(strict, Result)
assert len(strict.clusters) == 1

model = AstroLink(k_den=15).set_params(S=4)
assert model.get_params() == {"k_den": 15, "S": 4}
assert model.fit(X=points, y=None, sample_weight=np.ones(300)) is model
assert isinstance(model.result_, Result)
assert set(model.labels_) == set(model.fit_predict(points[:, 0])) - {-1} == {0, 1}

try:
    find_clusters(data=points, k_den=1)
except AstroLinkError as error:
    message = str(error)
assert "k_den" in message
