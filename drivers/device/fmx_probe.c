/* What a device can do. */
#include "fmx_device_internal.h"

static bool is_all_or_nothing(const fmx_sharing_t* sharing) {
  const int functions = (sharing->lock != NULL) + (sharing->unlock != NULL) +
                        (sharing->wait != NULL) + (sharing->wake_all != NULL);
  return functions == 0 || functions == 4;
}

static bool port_is_complete(const fmx_port_t* port) {
  return port != NULL && port->read_register != NULL && port->write_register != NULL &&
         port->read_memory != NULL && port->write_memory != NULL && port->now_ns != NULL &&
         port->sleep_ns != NULL && is_all_or_nothing(&port->sharing);
}

fmx_status_t fmx_probe(const fmx_port_t* port, fmx_caps_t* caps) {
  if (!port_is_complete(port) || caps == NULL) return FMX_ERROR_ARGUMENT;
  if (fmx_get(port, FMX_REG_ID) != FMX_DEVICE_ID) return FMX_ERROR_NO_DEVICE;
  if (fmx_get(port, FMX_REG_VERSION) != FMX_INTERFACE_VERSION) return FMX_ERROR_UNSUPPORTED;
  caps->stream_version = fmx_get(port, FMX_REG_STREAM_VERSION);
  caps->features = fmx_get(port, FMX_REG_FEATURES);
  caps->array2d_rows = fmx_get(port, FMX_REG_ARRAY2D_ROWS);
  caps->array2d_cols = fmx_get(port, FMX_REG_ARRAY2D_COLS);
  caps->tile_slots = fmx_get(port, FMX_REG_TILE_SLOTS);
  caps->array1d_lanes = fmx_get(port, FMX_REG_ARRAY1D_LANES);
  caps->window = fmx_get(port, FMX_REG_WINDOW);
  caps->dram_latency_cycles = fmx_get(port, FMX_REG_DRAM_LATENCY);
  caps->link_bytes = fmx_get_wide(port, FMX_REG_LINK_BYTES);
  caps->buffer_bytes = fmx_get_wide(port, FMX_REG_BUFFER_BYTES);
  caps->clock_hz = fmx_get_wide(port, FMX_REG_CLOCK_HZ);
  caps->dram_bytes_per_second = fmx_get_wide(port, FMX_REG_DRAM_BANDWIDTH);
  caps->dram_model = fmx_get(port, FMX_REG_DRAM_MODEL);
  caps->dram_channels = fmx_get(port, FMX_REG_DRAM_CHANNELS);
  caps->dram_banks = fmx_get(port, FMX_REG_DRAM_BANKS);
  caps->dram_row_bytes = fmx_get(port, FMX_REG_DRAM_ROW_BYTES);
  caps->dram_burst_bytes = fmx_get(port, FMX_REG_DRAM_BURST_BYTES);
  caps->dram_channel_step = fmx_get(port, FMX_REG_DRAM_CHANNEL_STEP);
  caps->dram_bank_step = fmx_get(port, FMX_REG_DRAM_BANK_STEP);
  caps->dram_column_step = fmx_get(port, FMX_REG_DRAM_COLUMN_STEP);
  caps->dram_xor_hash = fmx_get(port, FMX_REG_DRAM_XOR_HASH);
  caps->dram_burst_ps = fmx_get(port, FMX_REG_DRAM_BURST_PS);
  caps->dram_trc_ps = fmx_get(port, FMX_REG_DRAM_TRC_PS);
  caps->dram_tfaw_ps = fmx_get(port, FMX_REG_DRAM_TFAW_PS);
  caps->dram_refresh_ppm = fmx_get(port, FMX_REG_DRAM_REFRESH_PPM);
  caps->dma_setup_cycles = fmx_get(port, FMX_REG_DMA_SETUP_CYCLES);
  caps->issue_cycles = fmx_get(port, FMX_REG_ISSUE_CYCLES);
  caps->fill_cycles = fmx_get(port, FMX_REG_FILL_CYCLES);
  caps->drain_cycles = fmx_get(port, FMX_REG_DRAIN_CYCLES);
  caps->buffer_bytes_per_second = fmx_get_wide(port, FMX_REG_BUFFER_BANDWIDTH);
  return FMX_OK;
}

const fmx_caps_t* fmx_device_caps(const fmx_device_t* device) {
  return fmx_is_open(device) ? &device->caps : NULL;
}
