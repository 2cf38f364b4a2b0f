//! Generates the C headers into `OUT_DIR`, and sets how the shared library is linked.

use std::env;

fn main() {
    #[cfg(feature = "header")]
    generate_headers();
    link_library();
}

#[cfg(feature = "header")]
fn generate_headers() {
    /// In the order of the header.
    const SOURCES: [&str; 9] = [
        "constants",
        "guard",
        "options",
        "index",
        "query",
        "bulk",
        "saving",
        "tracks",
        "geometries",
    ];

    println!("cargo::rerun-if-changed=src/ffi");
    println!("cargo::rerun-if-changed=cbindgen.toml");
    let generate = |config: &cbindgen::Config| {
        let builder = cbindgen::Builder::new().with_config(config.clone());
        let builder =
            SOURCES.iter().fold(builder, |all, name| all.with_src(format!("src/ffi/{name}.rs")));
        let mut header = Vec::new();
        builder.generate().expect("src/ffi parses").write(&mut header);
        String::from_utf8(header).expect("the sources are UTF-8")
    };
    let write = |name: &str, header: String, constant: fn(&str, &str) -> String| {
        let line = |line: &str| {
            let defined = line.strip_prefix("#define ").and_then(|rest| rest.split_once(' '));
            defined.map_or(line.into(), |(name, value)| constant(name, value)) + "\n"
        };
        let out = std::path::PathBuf::from(env::var_os("OUT_DIR").expect("cargo sets OUT_DIR"));
        let header: String = header.lines().map(line).collect();
        std::fs::write(out.join(name), header).expect("OUT_DIR is writable");
    };

    let mut config = cbindgen::Config::from_file("cbindgen.toml").expect("cbindgen.toml is valid");
    config.export.item_types.push(cbindgen::ItemType::Constants);
    let include_guard = config.include_guard.take();
    write("rcp_ffi.h", [FFI_NOTE, &generate(&config)].concat(), as_enumerator);

    config.include_guard = include_guard;
    config.sys_includes = vec!["stddef.h".into(), "stdint.h".into()];
    config.after_includes = Some(LITERAL_MACRO.into());
    config.cpp_compat = true;
    write("rcp.h", generate(&config), as_macro);
}

#[cfg(feature = "header")]
const FFI_NOTE: &str = "\
/* The declarations of rcp.h with no preprocessor lines, for an FFI that reads C. It must know size_t,
 * uint32_t and uint64_t. C and C++ programs include rcp.h instead. */

";

#[cfg(feature = "header")]
const LITERAL_MACRO: &str = "
/* Generators of bindings guess the type of a plain macro, and may change its value. They skip one that is
 * written with this, and take the typed constant of the same name. */
#define RCP_LITERAL(value) value";

/// A constant of `rcp.h`. bindgen reads an integer macro as a `u32`, so the others also get a type.
#[cfg(feature = "header")]
fn as_macro(name: &str, value: &str) -> String {
    let (kind, suffix) = match name {
        "RCP_NONE" => ("uint64_t", ""),
        "RCP_MAX_DIM" => ("size_t", ""),
        "RCP_MAX_POINTS" => ("size_t", "ull"),
        _ => return format!("#define {name} {value}"),
    };
    format!(
        "static const {kind} {name} = {value}{suffix};\n#define {name} RCP_LITERAL({value}{suffix})"
    )
}

/// A constant of `rcp_ffi.h`. LuaJIT refuses a typed constant of more than 32 bits.
#[cfg(feature = "header")]
fn as_enumerator(name: &str, value: &str) -> String {
    match value.parse::<i32>() {
        Ok(_) => format!("enum {{ {name} = {value} }};"),
        Err(_) => format!("/* {name} is {value}, which no enumerator can hold. */"),
    }
}

/// The CMake build asks for a versioned name, and makes the symlink that goes with it. The flags are
/// not `rustc-cdylib-link-arg`s, which cargo would pass on to dependent crates.
///
/// The standard library leaves a destructor on each thread that starts workers, so the code must stay
/// mapped after `dlclose`. macOS and Windows see to such destructors themselves.
fn link_library() {
    println!("cargo::rerun-if-env-changed=RCP_SONAME");
    let (flags, plain) = match env::var("CARGO_CFG_TARGET_OS").unwrap_or_default().as_str() {
        "macos" => ("-install_name,@rpath/", "librcp.dylib"),
        "linux" | "android" | "freebsd" | "netbsd" | "openbsd" => {
            ("-z,nodelete,-soname,", "librcp.so")
        }
        _ => return,
    };
    let name = env::var("RCP_SONAME").unwrap_or(plain.into());
    println!("cargo::rustc-link-arg=-Wl,{flags}{name}");
}
