from .plugged_scanner import open_scanner as open_scanner
from .scanner_protocol import Scan as Scan
from .scanner_protocol import Scanner as Scanner
