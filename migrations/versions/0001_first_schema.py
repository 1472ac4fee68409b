"""Sites, samples, the run log, findings and keys."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    _create_sites()
    _create_run_log()
    op.create_table(
        "api_keys",
        sa.Column("name", sa.String(100), primary_key=True),
        sa.Column("digest", sa.String(64), nullable=False, unique=True),
        sa.Column("role", sa.String(16), nullable=False),
        sa.Column("sites", sa.Text),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("revoked_at", TIME),
    )


def _site_id() -> sa.Column:
    return sa.Column("site_id", sa.String(64), sa.ForeignKey("sites.id"), primary_key=True)


def _create_sites() -> None:
    op.create_table(
        "sites",
        sa.Column("id", sa.String(64), primary_key=True),
        sa.Column("version", sa.Integer, nullable=False),
    )
    op.create_table(
        "site_versions",
        _site_id(),
        sa.Column("version", sa.Integer, primary_key=True),
        sa.Column("document", sa.Text, nullable=False),
        sa.Column("created_at", TIME, nullable=False),
        sa.Column("key_name", sa.String(100)),
    )
    op.create_table(
        "sample_days",
        _site_id(),
        sa.Column("kind", sa.String(16), primary_key=True),
        sa.Column("day", sa.Integer, primary_key=True),
        sa.Column("name", sa.String(100), primary_key=True),
        sa.Column("samples", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "site_findings",
        _site_id(),
        sa.Column("kind", sa.String(16), primary_key=True),
        sa.Column("unit_id", sa.String(100), primary_key=True),
        sa.Column("document", sa.Text, nullable=False),
    )


def _create_run_log() -> None:
    op.create_table(
        "decisions",
        sa.Column("id", sa.String(36), primary_key=True),
        sa.Column("site_id", sa.String(64), nullable=False),
        sa.Column("site_version", sa.Integer, nullable=False),
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("status", sa.String(16), nullable=False),
        sa.Column("valid_from", TIME, nullable=False),
        sa.Column("made_at", TIME, nullable=False),
        sa.Column("idempotency_key", sa.String(255)),
        sa.Column("request_digest", sa.String(64)),
        sa.Column("summary", sa.Text, nullable=False),
        sa.ForeignKeyConstraint(
            ["site_id", "site_version"], ["site_versions.site_id", "site_versions.version"]
        ),
        sa.UniqueConstraint("site_id", "idempotency_key"),
    )
    in_order = ["valid_from", "made_at", "id"]
    op.create_index("ix_decisions_by_step", "decisions", ["site_id", "kind", *in_order])
    op.create_index("ix_decisions_by_status", "decisions", ["site_id", "kind", "status", *in_order])
    op.create_index("ix_decisions_by_making", "decisions", ["site_id", "kind", "made_at"])
    op.create_table(
        "decision_details",
        sa.Column("id", sa.String(36), sa.ForeignKey("decisions.id"), primary_key=True),
        sa.Column("forecast", sa.LargeBinary),
        sa.Column("request", sa.LargeBinary),
        sa.Column("plan", sa.LargeBinary),
        sa.Column("failure", sa.LargeBinary),
    )
