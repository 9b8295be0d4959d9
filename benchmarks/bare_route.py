"""The baseline for `service`: a FastAPI route that commits one row, as durably as Tailmark does."""

import sys
from typing import Any

import sqlalchemy as sa
import uvicorn
from fastapi import FastAPI

from app.settings import Settings
from app.storage.database import Database


def serve(port: int) -> None:
    database, api = Database(Settings()), FastAPI()
    rows = sa.Table(
        "bare", sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True), sa.Column("body", sa.JSON)
    )
    rows.create(database.engine)

    @api.get("/health")
    async def health() -> dict[str, str]:
        return {"status": "ok"}

    @api.post("/v1/rows", status_code=201)
    def add(body: dict[str, Any]) -> dict[str, Any]:
        with database.write() as connection:
            connection.execute(rows.insert(), {"body": body})
        return body

    uvicorn.run(api, port=port)


if __name__ == "__main__":
    serve(int(sys.argv[-1]))
