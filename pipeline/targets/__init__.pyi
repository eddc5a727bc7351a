from .charts import PrintedChart as PrintedChart
from .charts import colorchecker_chart as colorchecker_chart
from .charts import training_chart as training_chart
from .patterns import dead_leaves as dead_leaves
from .patterns import slanted_edge as slanted_edge
from .patterns import stray_light_target as stray_light_target
from .reference_picture import make_picture as make_picture
