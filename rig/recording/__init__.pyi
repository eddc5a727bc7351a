from .recorder import Connector as Connector
from .recorder import Recorder as Recorder
from .recorder import recording as recording
from .transcript import Dialogue as Dialogue
from .transcript import read_transcript as read_transcript
