"""Independent readers of ingested tables. Tests run it inside lab.py's scope."""
# ruff: noqa: F821

TOP = str(Path.cwd().parent)
OWN_COLUMNS = ("_source_file", "_source_etag")


def lake_spark():
    catalog = {
        "": "org.apache.iceberg.spark.SparkCatalog",
        ".type": "hadoop",
        ".warehouse": TOP,
        ".cache-enabled": "false",
    }
    settings = {f"spark.sql.catalog.disk{key}": value for key, value in catalog.items()}
    return spark(("iceberg-spark",), tuple(settings.items()))


def spark_name(location):
    return "disk." + ".".join(f"`{part}`" for part in Path(location).relative_to(TOP).parts)


def iceberg_table(location):
    from pyiceberg.table import StaticTable

    return StaticTable.from_metadata(location, {"s3.endpoint": ENDPOINT} if ENDPOINT else {})


def read_table(reader, location, where=None):
    """`spark` tells the format by the folder."""
    if reader == "pyiceberg":
        return iceberg_table(location).scan(where or "true").to_arrow()
    if reader != "spark":
        return query(reader, location, f"SELECT * FROM t WHERE {where or 'true'}")
    name = f"delta.`{location}`" if Path(location, "_delta_log").exists() else spark_name(location)
    return lake_spark().sql(f"SELECT * FROM {name} WHERE {where or 'true'}").toArrow()


def rows_of(table):
    rows = table.drop_columns([name for name in OWN_COLUMNS if name in table.column_names]).to_pylist()
    return sorted(rows, key=lambda row: str(row.get("id", row)).zfill(30))


def types_of(table):
    return {field.name: str(field.type) for field in table.schema if field.name not in OWN_COLUMNS}


def iceberg_history(table):
    """The rows of each snapshot, oldest first, and the Avro files in the metadata folder that none of them needs."""
    snapshots = sorted(table.snapshots(), key=lambda it: it.sequence_number)
    needed = {it.manifest_list for it in snapshots}
    needed |= {manifest.manifest_path for it in snapshots for manifest in it.manifests(table.io)}
    present = {str(path) for path in Path(table.location().removeprefix("file:"), "metadata").glob("*.avro")}
    return {
        "rows": [table.scan(snapshot_id=it.snapshot_id).to_arrow().num_rows for it in snapshots],
        "unused": sorted(present - {path.removeprefix("file:") for path in needed}),
    }


def change_iceberg(location, change):
    """Lets pyiceberg commit to a table in a folder, by way of a catalog in memory."""
    from pyiceberg.catalog.memory import InMemoryCatalog

    hint = Path(location, "metadata/version-hint.text")
    version = int(hint.read_text())
    catalog = InMemoryCatalog("memory", warehouse=location)
    catalog.create_namespace("n")
    change(catalog.register_table("n.t", f"{location}/metadata/v{version}.metadata.json"))
    Path(catalog.load_table("n.t").metadata_location).rename(f"{location}/metadata/v{version + 1}.metadata.json")
    hint.write_text(str(version + 1))


def roll_back_to_first_batch(location):
    if Path(location, "_delta_log").exists():
        from deltalake import DeltaTable

        DeltaTable(location).restore(1)
    else:
        change_iceberg(
            location, lambda t: t.manage_snapshots().rollback_to_snapshot(t.snapshots()[0].snapshot_id).commit()
        )


def forget_newest_batch(location, clean_log, compact):
    """Has another engine drop the name of the newest batch, and perhaps the commits and data files that carried it."""
    if not Path(location, "_delta_log").exists():

        def change(table):
            table.transaction().remove_properties("lakeshift.ingest.batch").commit_transaction()
            if compact:
                table.overwrite(table.scan().to_arrow())
            if clean_log:
                table.append(table.scan(limit=0).to_arrow())
                old = [it.snapshot_id for it in table.snapshots() if it != table.current_snapshot()]
                table.maintenance.expire_snapshots().by_ids(old).commit()

        return change_iceberg(location, change)
    from deltalake import DeltaTable

    if compact:
        DeltaTable(location).optimize.compact()
    DeltaTable(location).alter.set_table_properties({"delta.setTransactionRetentionDuration": "interval 0 seconds"})
    DeltaTable(location).create_checkpoint()
    table = DeltaTable(location)
    assert table.transaction_version("lakeshift.ingest") is None
    for path in Path(location, "_delta_log").glob("0*") if clean_log else []:
        if int(path.name[:20]) < table.version():
            path.unlink()
    return None
