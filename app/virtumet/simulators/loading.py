"""From a model's `simulator` to something that can be called."""

from virtumet.schemas.model import PythonSimulator, UMBridgeSimulator
from virtumet.settings import EngineSettings
from virtumet.simulators.interface import Simulator


def open_simulator(spec: PythonSimulator | UMBridgeSimulator, outputs: int, settings: EngineSettings) -> Simulator:
    """Raises `RequestError` for a simulator that the operator has not provided. Makes no network call.

    The first opening of a Python simulator waits for a child process to import it, so keep this off an event loop.
    """
    if isinstance(spec, PythonSimulator):
        from virtumet.simulators.plugin import open_plugin

        return open_plugin(spec.name, outputs, settings)

    from virtumet.simulators.umbridge import open_remote_model

    return open_remote_model(spec, outputs, settings)
