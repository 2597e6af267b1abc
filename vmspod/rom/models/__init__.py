"""The built-in models. Each is a `Model`, as a plugin's is. To add one, list it here."""

from vmspod.rom.models.base import Model
from vmspod.rom.models.calibrated import Calibrated
from vmspod.rom.models.dmd import Dmd
from vmspod.rom.models.filter import EvolveFilterRelax
from vmspod.rom.models.fitted import Fitted
from vmspod.rom.models.galerkin import Galerkin
from vmspod.rom.models.guermond import Guermond
from vmspod.rom.models.interpolated import Interpolated
from vmspod.rom.models.leray import Leray
from vmspod.rom.models.opinf import OperatorInference
from vmspod.rom.models.smagorinsky import Smagorinsky
from vmspod.rom.models.supg import Supg
from vmspod.rom.models.vms import Vms

MODELS: dict[str, Model] = {
    model.name: model
    for model in (
        Galerkin(),
        Vms(),
        Supg(),
        EvolveFilterRelax(),
        Leray(),
        Fitted(),
        Guermond(),
        Smagorinsky(),
        Calibrated(),
        OperatorInference(),
        Dmd(),
        Interpolated(),
    )
}
