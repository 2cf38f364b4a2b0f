//! The committed C header is what `build.rs` generates.

#[test]
fn the_header_is_not_stale() {
    let generated = include_str!(concat!(env!("OUT_DIR"), "/rcp.h"));
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/include/rcp.h");
    if std::env::var_os("RCP_WRITE_HEADER").is_some() {
        std::fs::write(path, generated).unwrap();
    }
    let committed = std::fs::read_to_string(path).unwrap();
    assert!(committed == generated, "include/rcp.h is stale: run `make header`");
}
