"""The problem's nouns: an instance, a plan with its checker, and a result."""

from pctli.problem.attributes import LEEWAY, Attribute, Bools, Floats, Ints, Numbers
from pctli.problem.catalogue import CableType, checked_catalogue
from pctli.problem.instance import Instance
from pctli.problem.plan import Breakdown, Costing, Plan, check, edges_to_name, trench_capacities
from pctli.problem.result import SOLVER_FAILED, TOLERANCE, Progress, Result, Service, service_of
from pctli.problem.subgraphs import subgraph
