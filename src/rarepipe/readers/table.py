"""A table is a list of components or of links. Its header tells which."""

from dataclasses import replace
from pathlib import Path

from rarepipe.readers.components import CREWS, component_model, is_component_header
from rarepipe.readers.format import Format, Loaded, Parameters
from rarepipe.readers.network.edge_list import from_table, is_link_header
from rarepipe.readers.prism.model import load_text
from rarepipe.readers.spreadsheet import read_table


def _read(path: Path, parameters: Parameters) -> Loaded:
    table = read_table(path, lambda header: is_link_header(header) or is_component_header(header))
    if table.header is None or is_link_header(table.header):
        return Loaded(replace(from_table(path, table), parameters=parameters))
    text, notes = component_model(path, table, parameters)
    return load_text(text, path, {})._replace(measure="mean_time", notes=notes)


TABLE = Format(
    suffixes=(".csv", ".tsv", ".txt", ".edges", ".edgelist"),
    read=_read,
    also_options=(CREWS.name,),
)
