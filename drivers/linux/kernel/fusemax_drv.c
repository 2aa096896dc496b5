// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Binding to the accelerator, and its file in the accel framework. */
#include <drm/drm_accel.h>
#include <drm/drm_drv.h>
#include <drm/drm_ioctl.h>
#include <linux/mod_devicetable.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#include "fusemax.h"

static const struct drm_ioctl_desc fusemax_ioctls[] = {
	DRM_IOCTL_DEF_DRV(FUSEMAX_QUERY, fusemax_ioctl_query, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_BO_CREATE, fusemax_ioctl_bo_create, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_BO_INFO, fusemax_ioctl_bo_info, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_SUBMIT, fusemax_ioctl_submit, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_WAIT, fusemax_ioctl_wait, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_CANCEL, fusemax_ioctl_cancel, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_COUNTERS, fusemax_ioctl_counters, 0),
	DRM_IOCTL_DEF_DRV(FUSEMAX_MARKER, fusemax_ioctl_marker, 0),
};

DEFINE_DRM_ACCEL_FOPS(fusemax_fops);

static const struct drm_driver fusemax_drm_driver = {
	.driver_features = DRIVER_COMPUTE_ACCEL | DRIVER_GEM,
	.open = fusemax_client_open,
	.postclose = fusemax_client_close,
	.gem_create_object = fusemax_gem_create_object,
	.ioctls = fusemax_ioctls,
	.num_ioctls = ARRAY_SIZE(fusemax_ioctls),
	.fops = &fusemax_fops,
	.name = DRM_FUSEMAX_NAME,
	.desc = "FuseMax accelerator",
	.major = 1,
	.minor = 0,
};

static int fusemax_probe(struct platform_device *pdev)
{
	struct fusemax_device *fdev;
	int error;

	fdev = devm_drm_dev_alloc(&pdev->dev, &fusemax_drm_driver, struct fusemax_device, drm);
	if (IS_ERR(fdev))
		return PTR_ERR(fdev);
	platform_set_drvdata(pdev, fdev);
	fusemax_queue_init(fdev);

	error = fusemax_port_open(fdev, pdev);
	if (error)
		return error;
	error = fusemax_scrub_init(fdev);
	if (!error)
		error = drm_dev_register(&fdev->drm, 0);
	if (error)
		fusemax_port_close(fdev);
	return error;
}

/* Files may outlast this. Their ioctls then get ENODEV, and DRM revokes their mappings. */
static void fusemax_remove(struct platform_device *pdev)
{
	struct fusemax_device *fdev = platform_get_drvdata(pdev);

	drm_dev_unplug(&fdev->drm);
	fusemax_queue_stop(fdev);
	fusemax_port_close(fdev);
}

static const struct of_device_id fusemax_of_ids[] = {
	{ .compatible = "fusemax,accelerator" },
	{},
};
MODULE_DEVICE_TABLE(of, fusemax_of_ids);

static struct platform_driver fusemax_driver = {
	.probe = fusemax_probe,
	.remove = fusemax_remove,
	.driver = { .name = DRM_FUSEMAX_NAME, .of_match_table = fusemax_of_ids },
};
module_platform_driver(fusemax_driver);

MODULE_DESCRIPTION("FuseMax accelerator");
MODULE_LICENSE("Dual MIT/GPL");
