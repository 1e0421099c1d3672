"""Many fits as one job, on local processes or a Dask cluster."""

from .many import fit_many

__all__ = ["fit_many"]
