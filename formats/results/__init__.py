"""What a run reduces to, by bench. The models are also the layout of the files in results/."""

from typing import Any

from pydantic import BaseModel, ConfigDict


class Data(BaseModel):
    """Stored as JSON, with only the fields that were set."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, defer_build=True)

    def stored(self) -> dict[str, Any]:
        return self.model_dump(by_alias=True, exclude_unset=True)


class Result(Data):
    flags: list[str] = []
    simulated: bool = False
    loaded_length_mm: float | None = None  # by caliper, of the plug that the run really had
