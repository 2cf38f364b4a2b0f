//! The part of the Windows API that rcp calls.
#![allow(unsafe_code)]

use std::ffi::c_void;

pub(crate) const INFINITE: u32 = u32::MAX;
pub(crate) const FLS_OUT_OF_INDEXES: u32 = u32::MAX;
pub(crate) const STACK_SIZE_PARAM_IS_A_RESERVATION: u32 = 0x1_0000;
pub(crate) const DELETE: u32 = 0x1_0000;
pub(crate) const FILE_FLAG_BACKUP_SEMANTICS: u32 = 0x200_0000;
pub(crate) const FILE_FLAG_DELETE_ON_CLOSE: u32 = 0x400_0000;

/// `MEMORYSTATUSEX`
#[repr(C)]
#[derive(Default)]
pub(crate) struct MemoryStatus {
    pub length: u32,
    pub load: u32,
    pub total_physical: u64,
    pub others: [u64; 6],
}

#[link(name = "kernel32")]
unsafe extern "system" {
    pub(crate) fn GlobalMemoryStatusEx(status: &mut MemoryStatus) -> i32;
    pub(crate) fn GetModuleHandleW(name: *const u16) -> *const c_void;

    pub(crate) fn CreateThread(
        security: *const c_void,
        stack_bytes: usize,
        start: extern "system" fn(*mut c_void) -> u32,
        argument: *mut c_void,
        flags: u32,
        id: *mut u32,
    ) -> *mut c_void;
    pub(crate) fn WaitForSingleObject(handle: *mut c_void, milliseconds: u32) -> u32;

    pub(crate) fn FlsAlloc(destructor: Option<unsafe extern "system" fn(*mut c_void)>) -> u32;
    pub(crate) fn FlsFree(index: u32) -> i32;
    pub(crate) fn FlsGetValue(index: u32) -> *mut c_void;
    pub(crate) fn FlsSetValue(index: u32, value: *mut c_void) -> i32;
}

/// The owner, the group and the discretionary ACL of a security descriptor.
pub(crate) const ACCESS_INFORMATION: u32 = 0x7;

#[link(name = "advapi32")]
unsafe extern "system" {
    pub(crate) fn GetFileSecurityW(
        path: *const u16,
        information: u32,
        descriptor: *mut c_void,
        size: u32,
        needed: &mut u32,
    ) -> i32;
    pub(crate) fn SetFileSecurityW(
        path: *const u16,
        information: u32,
        descriptor: *const c_void,
    ) -> i32;
}

/// Whether this code is part of a DLL, and not of the program itself.
pub(crate) fn is_in_dll() -> bool {
    unsafe extern "C" {
        /// The linker's name for the start of the module.
        static __ImageBase: u8;
    }
    // SAFETY: a null name asks for the address of the program.
    unsafe { GetModuleHandleW(std::ptr::null()) != (&raw const __ImageBase).cast() }
}
