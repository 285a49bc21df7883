"""A plan as a file to hand on: JSON, geodata, a bill of materials, a picture or a map."""

from pctli.io.exports.bill import Bill, bill_of_materials
from pctli.io.exports.targets import EXTENSIONS, check_target, save

__all__ = ["EXTENSIONS", "Bill", "bill_of_materials", "check_target", "save"]
