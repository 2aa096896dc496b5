// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Buffer objects. The accelerator has no MMU, so each is contiguous. */
#include <drm/drm_drv.h>
#include <linux/mm.h>
#include <linux/slab.h>

#include "fusemax.h"

static void note_buffer(struct fusemax_bo *bo, fmx_memory_note_t note)
{
	struct drm_device *drm = bo->dma.base.dev;
	int section;

	if (!drm_dev_enter(drm, &section))
		return;
	fusemax_note(to_fusemax(drm), note, bo->dma.dma_addr, bo->size_bytes);
	drm_dev_exit(section);
}

static void fusemax_gem_free(struct drm_gem_object *object)
{
	struct fusemax_bo *bo = to_fusemax_bo(object);

	if (bo->size_bytes)
		note_buffer(bo, FMX_MEMORY_NOTE_FREED);
	drm_gem_dma_free(&bo->dma);
}

static int fusemax_gem_mmap(struct drm_gem_object *object, struct vm_area_struct *vma)
{
	/* The device would never see the pages of a private copy. */
	if (!(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	return drm_gem_dma_object_mmap(object, vma);
}

static const struct drm_gem_object_funcs fusemax_gem_funcs = {
	.free = fusemax_gem_free,
	.print_info = drm_gem_dma_object_print_info,
	.get_sg_table = drm_gem_dma_object_get_sg_table,
	.vmap = drm_gem_dma_object_vmap,
	.mmap = fusemax_gem_mmap,
	.vm_ops = &drm_gem_dma_vm_ops,
};

struct drm_gem_object *fusemax_gem_create_object(struct drm_device *drm, size_t size)
{
	struct fusemax_bo *bo = kzalloc(sizeof(*bo), GFP_KERNEL_ACCOUNT);

	if (!bo)
		return ERR_PTR(-ENOMEM);
	bo->dma.base.funcs = &fusemax_gem_funcs;
	return &bo->dma.base;
}

int fusemax_ioctl_bo_create(struct drm_device *drm, void *data, struct drm_file *file)
{
	struct drm_fusemax_bo_create *args = data;
	struct drm_gem_dma_object *dma;
	struct fusemax_bo *bo;
	int error;

	if (!args->size_bytes || args->flags & ~DRM_FUSEMAX_BO_WRITE_FIRST)
		return -EINVAL;
	if (args->size_bytes >> PAGE_SHIFT >= totalram_pages())
		return -ENOMEM;
	dma = drm_gem_dma_create(drm, args->size_bytes);
	if (IS_ERR(dma))
		return PTR_ERR(dma);

	bo = to_fusemax_bo(&dma->base);
	bo->size_bytes = args->size_bytes;
	note_buffer(bo, FMX_MEMORY_NOTE_ALLOCATED);
	/* It holds zeros already, but the sanitizer counts only writes after the note. */
	if (!(args->flags & DRM_FUSEMAX_BO_WRITE_FIRST))
		memset(dma->vaddr, 0, bo->size_bytes);

	error = drm_gem_handle_create(file, &dma->base, &args->handle);
	drm_gem_object_put(&dma->base);
	return error;
}

int fusemax_ioctl_bo_info(struct drm_device *drm, void *data, struct drm_file *file)
{
	struct drm_fusemax_bo_info *args = data;
	struct drm_gem_object *object;

	if (args->pad)
		return -EINVAL;
	object = drm_gem_object_lookup(file, args->handle);
	if (!object)
		return -ENOENT;
	args->size_bytes = to_fusemax_bo(object)->size_bytes;
	args->mmap_offset = drm_vma_node_offset_addr(&object->vma_node);
	args->bus_address = to_fusemax_bo(object)->dma.dma_addr;
	drm_gem_object_put(object);
	return 0;
}
