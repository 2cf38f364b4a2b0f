//! The committed C headers are what `build.rs` generates.

#[test]
fn the_headers_are_not_stale() {
    for name in ["rcp.h", "rcp_ffi.h"] {
        let generated = std::fs::read_to_string(format!("{}/{name}", env!("OUT_DIR"))).unwrap();
        let path = format!("{}/include/{name}", env!("CARGO_MANIFEST_DIR"));
        if std::env::var_os("RCP_WRITE_HEADER").is_some() {
            std::fs::write(&path, &generated).unwrap();
        }
        let committed = std::fs::read_to_string(&path).unwrap();
        assert!(committed == generated, "include/{name} is stale: run `make header`");
    }
}

#[test]
fn the_header_for_an_ffi_has_no_preprocessor_lines() {
    let header = include_str!(concat!(env!("OUT_DIR"), "/rcp_ffi.h"));
    assert!(!header.lines().any(|line| line.trim_start().starts_with('#')));
    assert!(header.contains("enum { RCP_OK = 0 };"));
}
