import subprocess
import sys

import pytest

import diseasemap_pymc as dm


def test_import_loads_no_heavy_library():
    heavy = "{'numpy', 'pandas', 'pymc', 'arviz', 'geopandas', 'matplotlib'}"
    code = f"import sys, diseasemap_pymc; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_every_public_name_is_documented():
    modules = [dm, dm.classical, dm.datasets, dm.models, dm.plot, dm.priors]
    public = [getattr(module, name) for module in modules for name in module.__all__]
    for item in filter(callable, public):
        warning = isinstance(item, type) and issubclass(item, Warning)
        assert warning or ">>>" in item.__doc__, item
    with pytest.raises(AttributeError, match="no attribute 'bym2'"):
        _ = dm.bym2
