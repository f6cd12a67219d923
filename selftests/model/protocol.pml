/* SPDX-License-Identifier: GPL-2.0 */
/* The model of docs/design/protocol.md. A scenario ends by including this file. */
#include "state.pml"
#include "machine.pml"
#include "properties.pml"
#include "symmetry.pml"
#include "rings.pml"
#include "supply.pml"
#include "mutator.pml"
#include "collector.pml"
