"""A long scenario as one Parquet file: a column for each customer's series, and the rest of the
document in the file's metadata."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from marketsite.market.arrays import Json
from marketsite.market.scenario import CUSTOMER_SERIES

DOCUMENT_KEY = b"scenario"


def write_compact(document: Json, path: Path) -> None:
    columns, customers = {}, []
    for customer in document["customers"]:
        for key in CUSTOMER_SERIES:
            if key in customer:
                columns[f"{customer['name']}/{key}"] = np.asarray(customer[key], dtype=float)
        customers.append({k: v for k, v in customer.items() if k not in CUSTOMER_SERIES})
    rest = json.dumps(document | {"customers": customers})
    table = pa.table(columns, metadata={DOCUMENT_KEY: rest})
    pq.write_table(table, path, compression="zstd", compression_level=15)


def read_compact(path: Path, intervals: slice = slice(None), lean: bool = False) -> Json:
    """The document, with its customers' series cut to `intervals`; if `lean`, as arrays."""
    table = pq.ParquetFile(path).read(use_threads=False)
    document = json.loads(table.schema.metadata[DOCUMENT_KEY])
    customers = {customer["name"]: customer for customer in document["customers"]}
    for heading, column in zip(table.column_names, table.columns, strict=True):
        name, _, key = heading.rpartition("/")
        values = column.to_numpy()[intervals]
        customers[name][key] = values if lean else values.tolist()
    return document
