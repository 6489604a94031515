SELECT * EXCLUDE (format_version, code_version, package_versions, created) FROM shards_files
