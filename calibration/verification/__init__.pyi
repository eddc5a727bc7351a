from .standards import Limit as Limit
from .standards import Standard as Standard
from .standards import Verdict as Verdict
from .standards import load_standard as load_standard
from .verify import Verification as Verification
from .verify import verify_chart as verify_chart
from .verify import verify_patches as verify_patches
