from .census import Census as Census
from .refine import Frame as Frame
from .registration import Finder as Finder
from .registration import Registration as Registration
from .survey import Survey as Survey
