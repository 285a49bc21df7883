"""Small pieces that every part shares. None of them is slow to import."""

from pctli._util.conversion import LARGEST_COST, checked, converted, is_number, whole_number
from pctli._util.errors import InputError, InvalidPlanError, check_choices, check_maximum
from pctli._util.files import check_writable, make_folder, project_file, replacing, unreadable
from pctli._util.lazy import OUTPUTS, loader, require_extra
from pctli._util.wording import amount, count, csv_cell, encodable, some
