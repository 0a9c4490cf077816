"""The kind "mesomos": an EKV model that is predicted from a transistor's structure."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from cardsmith.common.option_forms import SWEEP
from cardsmith.common.options import Option, narrowed
from cardsmith.extractor.mesomos.structure import Structure
from cardsmith.kinds.base import Extras
from cardsmith.kinds.ekv import CURVES_SUFFIX, EkvModels

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from cardsmith.models.ekv.model import EkvModel
    from cardsmith.prediction import Prediction


@dataclass(frozen=True, kw_only=True)
class PredictionOptions(Structure):
    vg: Annotated["ArrayLike", Option("Gate voltages, as in 3,4 or START:STOP:STEP.", SWEEP)]
    vd: Annotated["ArrayLike", Option("Drain voltages, as in 0:2:0.05.", SWEEP)]


class PredictedMosfets(EkvModels[PredictionOptions]):
    name = "mesomos"
    purpose = "Predict an nMOS's curves, profiles and EKV model from its structure."
    data_help = None
    options = PredictionOptions
    has_own_model = False
    extra_suffixes = (CURVES_SUFFIX,)

    def predict(self, options: PredictionOptions) -> "Prediction":
        from cardsmith.prediction import predict

        return predict(narrowed(options, Structure), options.vg, options.vd)

    def extract(self, data: object, options: PredictionOptions) -> "EkvModel":
        return self.predict(options).to_ekv()

    def extract_with_extras(
        self, data: object, options: PredictionOptions
    ) -> tuple["EkvModel", Extras]:
        prediction = self.predict(options)
        return prediction.to_ekv(), self.extras(prediction)

    def extras(self, prediction: "Prediction") -> Extras:
        """Return the profiles for the report, and the table of the curves."""
        from cardsmith.report.mesomos import prediction_blocks

        blocks = prediction_blocks(prediction.structure, prediction.curves)
        return Extras(blocks, {CURVES_SUFFIX: prediction.to_csv()})


KIND = PredictedMosfets()
