from .edge import EdgeResponse as EdgeResponse
from .edge import measure_edge as measure_edge
from .finding import find_edges as find_edges
from .roi import Region as Region
from .sfr_files import Resolution as Resolution
from .sfr_files import measure_resolution as measure_resolution
