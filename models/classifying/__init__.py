"""What the gesture and screening models share: scores, folds and files of plain arrays."""

from models.classifying.scores import balanced_accuracy, best, confusion_matrix, dealt_folds
from models.classifying.storage import model_arrays, reading_model, rebuild

__all__ = [
    "balanced_accuracy",
    "best",
    "confusion_matrix",
    "dealt_folds",
    "model_arrays",
    "reading_model",
    "rebuild",
]
