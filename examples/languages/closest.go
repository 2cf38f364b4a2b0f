// rcp from Go, through cgo. A goroutine may change threads between two calls.
package main

/*
#cgo LDFLAGS: -lrcp
#include <rcp.h>
#include <stdlib.h>
*/
import "C"

import (
	"errors"
	"fmt"
	"log"
	"math"
	"runtime"
	"unsafe"
)

// build takes options, so its message comes in a buffer. They keep that pointer, so it is C's memory.
func build(points [][2]float64) (*C.rcp_index, error) {
	const capacity = 1024
	message := (*C.char)(C.malloc(capacity))
	defer C.free(unsafe.Pointer(message))
	options := C.rcp_options_new()
	if options == nil {
		return nil, errors.New("out of memory")
	}
	defer C.rcp_options_free(options)
	C.rcp_options_set_error_buffer(options, message, capacity)

	var coords *C.double
	if len(points) > 0 {
		coords = (*C.double)(&points[0][0])
	}
	var index *C.rcp_index
	if C.rcp_index_build(C.RCP_STRUCTURE_GENERAL, coords, C.size_t(len(points)), 2, nil, options, &index) != C.RCP_OK {
		return nil, errors.New(C.GoString(message))
	}
	return index, nil
}

// closestPair takes no options, so it stays on one thread until it has read the message.
func closestPair(index *C.rcp_index, box [4]float64) (pair C.rcp_pair, err error) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	if C.rcp_closest_pair(index, C.RCP_SHAPE_BOX, (*C.double)(&box[0]), 4, &pair) != C.RCP_OK {
		err = errors.New(C.GoString(C.rcp_last_error()))
	}
	return
}

func main() {
	index, err := build([][2]float64{{0, 0}, {3, 4}, {9, 9}, {9, 8}})
	if err != nil {
		log.Fatal(err)
	}
	defer C.rcp_index_free(index)

	if pair, err := closestPair(index, [4]float64{0, 0, 5, 5}); err != nil {
		log.Fatal(err)
	} else if pair.first != C.RCP_NONE {
		fmt.Printf("points %d and %d, %.1f apart\n", pair.first, pair.second, pair.distance)
	}

	_, err = build([][2]float64{{0, 0}, {1, math.NaN()}})
	fmt.Println("error:", err)
}
