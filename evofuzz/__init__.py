"""A plugin framework for evolving fuzzy controllers.

>>> import evofuzz
>>> evofuzz.run("sof-pid", "one-bump", seed=1).stop_reason
'arrived'

The names here are the whole public API. Each loads on first use, so `evofuzz --help` is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from evofuzz._building import controller as controller
    from evofuzz._building import learner as learner
    from evofuzz._building import plant as plant
    from evofuzz._checks import check as check
    from evofuzz._config.specs import ControllerSpec as ControllerSpec
    from evofuzz._config.specs import LearnerSpec as LearnerSpec
    from evofuzz._config.task import Task as Task
    from evofuzz._contracts.braking import BrakingGuard as BrakingGuard
    from evofuzz._contracts.config import Config as Config
    from evofuzz._contracts.config import Limits as Limits
    from evofuzz._contracts.config import invalid_keys as invalid_keys
    from evofuzz._contracts.config import setting as setting
    from evofuzz._contracts.controller import Controller as Controller
    from evofuzz._contracts.learner import Learner as Learner
    from evofuzz._contracts.plant import Gains as Gains
    from evofuzz._contracts.plant import Plant as Plant
    from evofuzz._contracts.plant import PlantConfig as PlantConfig
    from evofuzz._contracts.plant import PlantInfo as PlantInfo
    from evofuzz._contracts.references import ConfigPath as ConfigPath
    from evofuzz._contracts.references import PythonObject as PythonObject
    from evofuzz._contracts.rule import Rule as Rule
    from evofuzz._contracts.simulated import SimulatedConfig as SimulatedConfig
    from evofuzz._contracts.simulated import SimulatedPlant as SimulatedPlant
    from evofuzz._contracts.state import State as State
    from evofuzz._discovery.hooks import hookimpl as hookimpl
    from evofuzz._discovery.registry import register as register
    from evofuzz._errors import ConfigError as ConfigError
    from evofuzz._errors import ConfigWarning as ConfigWarning
    from evofuzz._errors import EvofuzzError as EvofuzzError
    from evofuzz._errors import PlantFault as PlantFault
    from evofuzz._errors import SignalError as SignalError
    from evofuzz._errors import require as require
    from evofuzz._logs.log import Log as Log
    from evofuzz._logs.reading import read_log as read_log
    from evofuzz._logs.source import LogSource as LogSource
    from evofuzz._running.metrics import Metrics as Metrics
    from evofuzz._running.result import Result as Result
    from evofuzz._running.run import run as run
    from evofuzz._saving.restoring import load as load
    from evofuzz._saving.restoring import save as save

__version__ = "0.1.0"

_NAMES_BY_MODULE = {
    "_building": ["controller", "learner", "plant"],
    "_checks": ["check"],
    "_config.specs": ["ControllerSpec", "LearnerSpec"],
    "_config.task": ["Task"],
    "_contracts.braking": ["BrakingGuard"],
    "_contracts.config": ["Config", "Limits", "invalid_keys", "setting"],
    "_contracts.controller": ["Controller"],
    "_contracts.learner": ["Learner"],
    "_contracts.plant": ["Gains", "Plant", "PlantConfig", "PlantInfo"],
    "_contracts.references": ["ConfigPath", "PythonObject"],
    "_contracts.rule": ["Rule"],
    "_contracts.simulated": ["SimulatedConfig", "SimulatedPlant"],
    "_contracts.state": ["State"],
    "_discovery.hooks": ["hookimpl"],
    "_discovery.registry": ["register"],
    "_errors": [
        "ConfigError",
        "ConfigWarning",
        "EvofuzzError",
        "PlantFault",
        "SignalError",
        "require",
    ],
    "_logs.log": ["Log"],
    "_logs.reading": ["read_log"],
    "_logs.source": ["LogSource"],
    "_running.metrics": ["Metrics"],
    "_running.result": ["Result"],
    "_running.run": ["run"],
    "_saving.restoring": ["load", "save"],
}
_MODULE_BY_NAME = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_BY_NAME)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_BY_NAME:
            raise AttributeError(f"module 'evofuzz' has no attribute '{name}'")
        value = globals()[name] = getattr(import_module(f"evofuzz.{_MODULE_BY_NAME[name]}"), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
