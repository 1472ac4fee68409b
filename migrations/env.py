"""Alembic's entry point. `app.storage.migrate` hands it a connection that holds the migration lock."""

from alembic import context

from app.storage.tables import metadata

context.configure(
    connection=context.config.attributes["connection"], target_metadata=metadata, render_as_batch=True
)
context.run_migrations()
