//! Imports point one way.

use std::fs;
use std::path::Path;

/// Each may import only from those after it.
const LAYERS: [&str; 8] =
    ["ffi", "index", "options", "structures", "blocks", "geometry", "fallible", "error"];

fn code_under(path: &Path) -> String {
    let Ok(entries) = fs::read_dir(path) else {
        let text = fs::read_to_string(path.with_extension("rs")).unwrap();
        return text.lines().filter(|line| !line.trim_start().starts_with("//")).collect();
    };
    entries.map(|entry| code_under(&entry.unwrap().path())).collect()
}

#[test]
fn no_layer_imports_from_one_above() {
    for (depth, layer) in LAYERS.iter().enumerate().skip(1) {
        let code = code_under(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src").join(layer));
        for path in code.split("crate::").skip(1) {
            let allowed = path.starts_with("MAX_")
                || LAYERS[depth..].iter().any(|below| path.starts_with(below));
            assert!(allowed, "{layer} uses crate::{}", path.chars().take(40).collect::<String>());
        }
    }
}
