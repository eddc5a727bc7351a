from .joining import load_rated as load_rated
from .model_fitting import fit_model as fit_model
from .validation import validate_metrics as validate_metrics
