"""`embed`: a fit, written into an AnnData as scanpy's tools do."""

from types import SimpleNamespace
from typing import Any

import numpy as np
import xarray as xr

from fabcv._support.wording import listing
from fabcv.errors import InputError
from fabcv.explain.findings import finding, warn
from fabcv.labelled.fit import fit
from fabcv.results.pattern import explained_shares
from fabcv.results.schema import settings_of


def _with_layer(adata: Any, layer: str | None) -> Any:
    if layer is None:
        return adata
    if layer not in adata.layers:
        others = f"Its layers are {listing(adata.layers)}" if len(adata.layers) else "It has none"
        raise InputError(f"This AnnData has no layer {layer!r}. {others}; unset `layer` for X.")
    return SimpleNamespace(
        X=adata.layers[layer], obs=adata.obs, var=adata.var, obs_names=adata.obs_names
    )


def embed(
    adata: Any, *, layer: str | None = None, key: str = "fabcv", **options: Any
) -> xr.Dataset:
    """Fit the cells of an AnnData, and store the embedding where scanpy looks for it.

    Then ``scanpy.pp.neighbors(adata, use_rep="X_fabcv")`` takes it in place of a PCA.

    Parameters
    ----------
    adata : anndata.AnnData
        Cells by genes, best as raw counts. It gains ``obsm["X_fabcv"]``, the scores, each scaled by
        its factor's strength; ``varm["fabcv"]``, the loadings that go with those; and
        ``uns["fabcv"]``, with ``params``, each column's ``variance`` in units of the noise, and
        the summary's shares as ``variance_ratio``.
    layer : str, optional
        The layer to fit. By default, ``adata.X``.
    key : str, default "fabcv"
        Takes the place of "fabcv" in those names. With ``"pca"`` they are scanpy's own.
    **options : dict
        Those of `fit`, such as `k` and `covariates`. Here `noise` is ``"auto"`` unless it is given.

    Returns
    -------
    xarray.Dataset
        The fit.

    Examples
    --------
    >>> import anndata, fabcv
    >>> cells = anndata.AnnData(fabcv.simulate(2, 20, 100)["data"].values.T)
    >>> fit = fabcv.embed(cells, k=3)
    >>> cells.obsm["X_fabcv"].shape
    (100, 3)
    """
    if not hasattr(adata, "obsm"):
        raise InputError(f"This needs an AnnData, not a {type(adata).__name__}. Use `fabcv.fit`.")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"key must be a name with no slash, not {key!r}.")
    if "variables" in options:
        raise InputError("An AnnData's variables are its columns. Leave `variables` unset.")
    options["noise"] = options.get("noise") or "auto"
    found = fit(_with_layer(adata, layer), **options)
    if not found.sizes["factor"]:
        warn([finding("empty_embedding")])
    loadings = found["loadings"].fillna(0).to_pandas()
    # Unscaled, the weakest factor would count as much as the strongest in the cells' distances.
    strengths = np.sqrt(found["weight"].values @ loadings.to_numpy() ** 2)
    if len(loadings) < len(adata.var):  # a gene that was named as a covariate has none
        loadings = loadings.reindex(adata.var.index, fill_value=0)
    settings: dict[str, Any] = settings_of(found) | {
        "layer": layer,
        "seed": int(found.attrs["seed"]),
    }
    settings["covariates"] = list(settings["covariates"] or ()) or None
    adata.obsm[f"X_{key}"] = np.asarray(found["scores"].values.T * strengths, order="C")
    adata.varm["PCs" if key == "pca" else key] = loadings.to_numpy() / strengths
    adata.uns[key] = {
        "params": {name: value for name, value in settings.items() if value is not None},
        "variance": strengths**2,
        "variance_ratio": explained_shares(found),
        "version": found.attrs["fabcv_version"],
    }
    return found
