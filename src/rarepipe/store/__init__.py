"""The result store: Parquet files, a manifest for each study, and SQL views over them."""
