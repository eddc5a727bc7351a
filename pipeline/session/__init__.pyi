from .run import SessionResult as SessionResult
from .run import run_session as run_session
from .samples import Cause as Cause
from .samples import MissingSheet as MissingSheet
from .samples import Sample as Sample
from .samples import SessionContents as SessionContents
from .samples import list_samples as list_samples
from .samples import read_session as read_session
