"""SigMF, the format that we write: pairs, archives and the `a2fdm` namespace."""

FORMAT_VERSION = 1
"""Rises only when a reader of the old version would misread a new file."""

META_SUFFIX = ".sigmf-meta"
DATA_SUFFIX = ".sigmf-data"
ARCHIVE_SUFFIXES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
