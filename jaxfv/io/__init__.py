"""Reading and writing files.

case, schema, tables, expressions   case files: their keys, values and formulas
generated                           the mesh of a case file that names a generator
sections, section_contour           coordinate files of foil sections, and checks of their points
starter                             new case files, for `jaxfv new` and `jaxfv mesh --case`
meshes/                             mesh files
saved_flow, archive                 flows in versioned .npz files
vtu, pvtu, vtk_xml                  fields for ParaView, whole or in pieces, and their format
walls                               a wall as coordinates or STL
files                               text encodings, gzip, CSV and atomic writes
"""

from jaxfv.io.archive import read_archive, write_archive
from jaxfv.io.case import CaseFile
from jaxfv.io.expressions import Expression, flow_names, position_names
from jaxfv.io.files import FilePath, atomically, reports_out_of_memory, write_csv
from jaxfv.io.saved_flow import load_initial
from jaxfv.io.schema import CaseTables, validate
from jaxfv.io.starter import built_in_text, starter_text
from jaxfv.io.tables import (
    Formula,
    Number,
    Patches,
    Positive,
    Table,
    Whole,
    Word,
    number_of,
    patch_name,
    whole_of,
    word_of,
)
from jaxfv.io.vtu import write_surface
from jaxfv.io.walls import write_curves, write_wall

__all__ = [
    "CaseFile",
    "CaseTables",
    "Expression",
    "FilePath",
    "Formula",
    "Number",
    "Patches",
    "Positive",
    "Table",
    "Whole",
    "Word",
    "atomically",
    "built_in_text",
    "flow_names",
    "load_initial",
    "number_of",
    "patch_name",
    "position_names",
    "read_archive",
    "reports_out_of_memory",
    "starter_text",
    "validate",
    "whole_of",
    "word_of",
    "write_archive",
    "write_csv",
    "write_curves",
    "write_surface",
    "write_wall",
]
