//! Generates the C header into `OUT_DIR`, and names the shared library.

use std::env;

fn main() {
    #[cfg(feature = "header")]
    generate_header();
    name_library();
}

#[cfg(feature = "header")]
fn generate_header() {
    /// In the order of the header.
    const SOURCES: [&str; 8] =
        ["constants", "guard", "options", "index", "query", "bulk", "saving", "tracks"];

    println!("cargo::rerun-if-changed=src/ffi");
    println!("cargo::rerun-if-changed=cbindgen.toml");
    let mut config = cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is valid");
    config.sys_includes = vec!["stddef.h".into(), "stdint.h".into()];
    config.export.item_types.push(cbindgen::ItemType::Constants);
    config.cpp_compat = true;
    let builder = cbindgen::Builder::new().with_config(config);
    let builder =
        SOURCES.iter().fold(builder, |all, name| all.with_src(format!("src/ffi/{name}.rs")));
    let mut header = Vec::new();
    builder.generate().expect("src/ffi parses").write(&mut header);
    let out = std::path::PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
    std::fs::write(out.join("rcp.h"), header).expect("OUT_DIR is writable");
}

/// The CMake build asks for a versioned name, and makes the symlink that goes with it. The flag is
/// not a `rustc-cdylib-link-arg`, which cargo would pass on to dependent crates.
fn name_library() {
    println!("cargo::rerun-if-env-changed=RCP_SONAME");
    let (flag, plain) = match env::var("CARGO_CFG_TARGET_OS").unwrap_or_default().as_str() {
        "macos" => ("-install_name,@rpath/", "librcp.dylib"),
        "linux" | "freebsd" | "netbsd" | "openbsd" => ("-soname,", "librcp.so"),
        _ => return,
    };
    let name = env::var("RCP_SONAME").unwrap_or(plain.into());
    println!("cargo::rustc-link-arg=-Wl,{flag}{name}");
}
