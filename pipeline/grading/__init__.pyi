from pipeline.ratings.joining import load_rated as load_rated
from pipeline.ratings.model_fitting import fit_model as fit_model
from pipeline.ratings.validation import validate_metrics as validate_metrics

from .evaluation import evaluate as evaluate
from .models.model import GradingModel as GradingModel
from .models.model import load_model as load_model
from .nightly.history import read_grades as read_grades
from .results import Evaluation as Evaluation
from .single_prints import Assessment as Assessment
