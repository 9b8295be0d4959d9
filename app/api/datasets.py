"""Routes for datasets."""

import re
from typing import Annotated

import anyio
from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from app.api.dependencies import ID_PATTERN, IdempotencyKey, Paging, Running, Runtime, Workspace
from app.api.replies import Reply, error_responses
from app.api.uploads import UPLOAD_BODY, Upload, receive_upload
from app.errors import ConflictError, InvalidError, NotFoundError, TooLargeError, UnavailableError
from app.storage import datasets, idempotency
from app.storage.queries import Document
from schemas.datasets import Dataset, DatasetPage, RowPage, UploadOptions
from services.tables import table_rows

router = APIRouter(
    prefix="/v1/datasets", tags=["Datasets"], responses=error_responses(InvalidError, UnavailableError)
)

# Reading a file takes several times its size in memory, so only a few are read at once.
READERS = anyio.CapacityLimiter(2)

DatasetId = Annotated[
    str, Path(alias="id", pattern=ID_PATTERN, description="The dataset's id.", examples=["us-disasters"])
]


class RowPaging(Paging):
    limit: int = Field(default=100, ge=1, le=10_000)
    """The most rows on the page."""


@router.post(
    "",
    summary="Store a table of losses",
    status_code=201,
    response_model=Dataset,
    responses=error_responses(ConflictError, TooLargeError),
    openapi_extra={"requestBody": UPLOAD_BODY},
)
async def upload_dataset(
    request: Request,
    options: Annotated[UploadOptions, Query()],
    runtime: Running,
    workspace: Workspace,
    idempotency_key: IdempotencyKey = None,
) -> Reply:
    """Send a multipart `file`, the file itself as the body, or JSON `{name, rows}`."""
    upload = await receive_upload(request, options)
    dataset = await anyio.to_thread.run_sync(
        _store, runtime, workspace, upload, idempotency_key, limiter=READERS
    )
    return Reply(dataset, 201, {"Location": f"/v1/datasets/{dataset['id']}"})


@router.get("", summary="List datasets", response_model=DatasetPage)
def list_datasets(paging: Annotated[Paging, Query()], runtime: Running, workspace: Workspace) -> Reply:
    with runtime.database.read() as connection:
        return Reply(datasets.page(connection, workspace, cursor=paging.position, limit=paging.limit))


@router.get(
    "/{id}", summary="Describe a dataset", response_model=Dataset, responses=error_responses(NotFoundError)
)
def get_dataset(dataset_id: DatasetId, runtime: Running, workspace: Workspace) -> Reply:
    with runtime.database.read() as connection:
        return Reply(datasets.get(connection, workspace, dataset_id))


@router.get(
    "/{id}/rows",
    summary="Read a dataset's rows",
    response_model=RowPage,
    responses=error_responses(NotFoundError),
)
def get_rows(
    dataset_id: DatasetId, paging: Annotated[RowPaging, Query()], runtime: Running, workspace: Workspace
) -> Reply:
    with runtime.database.read() as connection:
        row_count = datasets.get(connection, workspace, dataset_id)["row_count"]
        offset = min(paging.position or 0, row_count)
        frame = datasets.frame_slice(connection, dataset_id, offset=offset, limit=paging.limit)
    end = offset + frame.height
    return Reply({"items": table_rows(frame), "next": str(end) if end < row_count else None})


@router.delete(
    "/{id}",
    summary="Delete a dataset that no analysis needs",
    status_code=204,
    responses=error_responses(NotFoundError, ConflictError),
)
def delete_dataset(dataset_id: DatasetId, runtime: Running, workspace: Workspace) -> Response:
    with runtime.database.write() as connection:
        datasets.delete(connection, workspace, dataset_id)
    return Response(status_code=204)


def _store(runtime: Runtime, workspace: int, upload: Upload, idempotency_key: str | None) -> Document:
    """Returns the dataset that the upload becomes, or the one that the same Idempotency-Key made."""
    table = datasets.read(upload.content, upload.options, runtime.settings)
    name = upload.options.name or table.name or upload.file_name or "Unnamed"
    packed = datasets.pack(table, upload.content, name=re.sub(r"[\x00-\x1f]", " ", name)[:200])
    # The raw body cannot identify the request, since a multipart boundary differs each time.
    sent = ("dataset", packed.row["sha256"], name, upload.options.model_dump(exclude_none=True))
    keyed = idempotency.KeyedRequest.of(idempotency_key, *sent) if idempotency_key else None
    with runtime.database.write() as connection:
        dataset_id = idempotency.find_earlier_id(connection, workspace, keyed) if keyed else None
        if dataset_id is None:
            dataset_id = datasets.add(connection, workspace, packed)
            if keyed:
                idempotency.remember(connection, workspace, keyed, "dataset_id", dataset_id)
        return datasets.get(connection, workspace, dataset_id)
