from .vqi_attributes import hasler_colorfulness as hasler_colorfulness
from .vqi_attributes import hue_difference as hue_difference
from .vqi_attributes import masked_colorfulness as masked_colorfulness
from .vqi_attributes import masked_contrast as masked_contrast
