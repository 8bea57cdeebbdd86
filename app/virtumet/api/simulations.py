"""Virtual readings from a virtual experiment."""

from fastapi import APIRouter, Depends, Request, Response

from virtumet.api.bodies import desk_of, json_body, read_json_bytes
from virtumet.api.dependencies import CurrentService, require_evaluate
from virtumet.api.problems import problems
from virtumet.jobs.execution import time_limit
from virtumet.jobs.intake import check_memory, find_model
from virtumet.schemas.documents import parse_json, validate
from virtumet.schemas.model import Model
from virtumet.schemas.simulation import Simulation, SimulationRequest

router = APIRouter(prefix="/v1/simulations", tags=["simulations"])

# A number as an array's element, as a Python object and as JSON text.
_BYTES_A_VALUE = 100
_BYTES_AN_EXPERIMENT = 1000
_EXAMPLE = {"model": "generic-example", "value": 50, "count": 10, "sigma": 1, "seed": 1}


@router.post(
    "",
    summary="Simulate readings",
    response_model=Simulation,
    responses=problems(413, 415, 429),
    dependencies=[Depends(require_evaluate)],
    openapi_extra=json_body(SimulationRequest, {"generic": {"summary": "Ten virtual readings", "value": _EXAMPLE}}),
)
async def create_simulation(request: Request, service: CurrentService) -> Response:
    """Run a virtual experiment forward, for a given value of the measurand. Nothing is stored."""
    body, desk = await read_json_bytes(request), desk_of(request)

    def read() -> tuple[SimulationRequest, Model]:
        asked = validate(SimulationRequest, parse_json(body))
        return asked, find_model(service, asked.model).model if isinstance(asked.model, str) else asked.model

    asked, model = await desk.run(read, size=len(body))
    values = asked.count + len({**(model.inputs or {}), **(asked.inputs or {})})
    memory = asked.experiments * (_BYTES_AN_EXPERIMENT + values * _BYTES_A_VALUE)
    check_memory(service, memory, "/experiments", "Ask for fewer experiments, or a smaller count.")

    def run() -> str:
        from virtumet.engine.simulate import simulate

        in_time = time_limit(service.settings.max_run_time)

        def check() -> None:
            service.check_running()
            in_time()

        return simulate(asked, model, service.settings, check=check).model_dump_json()

    async with desk.admitted("simulations", memory):
        return Response(await desk.run(run), media_type="application/json")
